/* Making a design from rows. localgp.h declares lgp_design_new and lgp_design_free. */
#pragma once
#include "core/src/data/composition.h"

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

/* Leaves it zeroed. */
void lgp_view_free(lgp_view *view);

/* Makes the design keep its indexes in another cache, within a budget that it shares. It must not be in use. */
void lgp_design_use_index_cache(lgp_design *design, lgp_index_cache *cache);

/* Takes the models, which may be NULL, and frees those that the design had, with their stages or views. */
void lgp_design_set_models(lgp_design *design, lgp_model *models);

/* Memory held, with its indexes and without. */
size_t lgp_design_bytes(const lgp_design *design);
size_t lgp_design_own_bytes(const lgp_design *design);

/* Copies out why a device cannot hold one of the design's indexes. False if none has a problem. */
bool lgp_design_problem(const lgp_design *design, lgp_error *problem);
