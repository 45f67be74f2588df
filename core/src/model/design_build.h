/* Making a design from rows. localgp.h declares lgp_design_new and lgp_design_free. */
#pragma once
#include "core/src/data/design.h"

/* Makes a design of malloc'd values, which it owns from then on, even if it fails. It has an index cache of its
 * own, with a quarter of the machine's memory. */
lgp_status lgp_design_adopt(double *values, size_t rows, size_t inputs, size_t outputs, lgp_design **design,
                            lgp_error *error);

/* The same, given the counts, the values and whatever else describes the rows. lgp_free_rows frees their arrays.
 * `earlier` is the design that lgp_reserve_rows was given, or NULL. */
lgp_status lgp_design_adopt_rows(lgp_design rows, const lgp_design *earlier, lgp_design **design, lgp_error *error);
void lgp_free_rows(const lgp_design *rows);

/* Gives `rows`, which has its counts, room for its values. Unless `earlier` is NULL, the first of them are that
 * design's, and the caller writes only the rest. */
lgp_status lgp_reserve_rows(lgp_design *rows, const lgp_design *earlier, lgp_error *error);

/* lgp_design_adopt_rows for a view, which takes the whole design's settings, shares its cache, and must not outlive
 * it. It also makes a derived design, of one output. If its parent is a grid, its first inputs must be the
 * parent's, each on a scale of its own. */
lgp_status lgp_design_within(const lgp_design *whole, lgp_design rows, const lgp_design *earlier,
                             lgp_design **design, lgp_error *error);

/* Makes the design keep its indexes in another cache, within a budget that it shares. It must not be in use, nor
 * its model be prepared. */
void lgp_design_use_index_cache(lgp_design *design, lgp_index_cache *cache);

/* The memory of its rows and sites. */
size_t lgp_rows_bytes(const lgp_design *design);

/* Frees a design that has no model. Accepts NULL. */
void lgp_design_dismantle(lgp_design *design);
