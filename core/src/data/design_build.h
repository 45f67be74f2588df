/* Making a design from rows. localgp.h declares lgp_design_new and lgp_design_free. */
#pragma once
#include "core/src/data/design.h"

/* Makes a design of malloc'd values, which it owns from then on, even if it fails. It has an index cache of its
 * own, with a quarter of the machine's memory. */
lgp_status lgp_design_adopt(double *values, size_t rows, size_t inputs, size_t outputs, lgp_design **design,
                            lgp_error *error);

/* Makes the design keep its indexes in another cache, within a budget that it shares. It must not be in use. */
void lgp_design_use_index_cache(lgp_design *design, lgp_index_cache *cache);

/* Takes the models, which may be NULL, and frees those that the design had. */
void lgp_design_set_models(lgp_design *design, lgp_model *models);

/* Memory held, indexes included. */
size_t lgp_design_bytes(const lgp_design *design);
