/* Readies the learned models of a design to predict: after a fit, a load or an append, with the same
 * bits in each. */
#pragma once
#include "core/src/predict/runner.h"

/* Whether models that were fitted to the first rows of a design can serve all of them. */
bool lgp_models_suit(const lgp_model *models, const lgp_design *design);

/* The estimated seconds of one core that lgp_prepare takes, if `more` rows are appended to a prepared design. */
double lgp_append_cost(const lgp_design *design, size_t more);

/* About the memory that its stages will take. */
size_t lgp_prepared_bytes(const lgp_design *design);

/* Makes the design's stages. `earlier`, unless NULL, has the same models and the first of the rows,
 * and saves work. */
lgp_status lgp_prepare(lgp_design *design, const lgp_design *earlier, lgp_runner *runner, lgp_error *error);

/* The same for one output. It keeps a derived design that the output's stages hold already. */
lgp_status lgp_prepare_output(lgp_design *design, size_t output, const lgp_design *earlier, lgp_runner *runner,
                              lgp_error *error);

/* What a derived design is made from. */
typedef struct {
    const lgp_design *design;
    size_t output;
    const lgp_learned *learned; /* Only the response's scale is read. */
    const lgp_form *coordinates;
    const lgp_surface *global; /* Its mean is taken from the response. May be NULL. */
    const lgp_design *earlier; /* A derived design whose rows are the first of this one's. May be NULL. */
} lgp_derivation;

lgp_status lgp_derive(const lgp_derivation *from, lgp_runner *runner, lgp_design **derived, lgp_error *error);
