/* A design's model: a tree of stages for each output. */
#pragma once
#include "core/src/model/stage.h"

struct lgp_model {
    lgp_stage **trees;  /* By output. NULL for one that the shared tree answers for. */
    lgp_stage *shared;  /* May be NULL. */
    double *importance; /* By output, then input: its share of the output's variation. NaN until it is measured. */
};

/* Gives the design a model with no trees yet, in place of any that it had. */
lgp_status lgp_model_begin(lgp_design *design, lgp_error *error);

/* Leaves the design with none. */
void lgp_model_drop(lgp_design *design);

/* NULL if the design has no model. */
static inline const lgp_stage *lgp_tree_of(const lgp_design *design, size_t output) {
    if (!design->model) return NULL;
    return design->model->trees[output] ? design->model->trees[output] : design->model->shared;
}

/* Whether the `auto` preset can predict. */
bool lgp_is_fitted(const lgp_design *design);

/* Of a design whose model is prepared. */
lgp_traits lgp_traits_of(const lgp_design *design, size_t output, lgp_root_choice root);

/* Readies a model to predict, after a fit or a load, with the same bits in each. Accepts a design with none. */
lgp_status lgp_model_prepare(lgp_design *design, lgp_runner *runner, lgp_error *error);

/* Gives the design the model of an earlier one, which has the first of its rows. LGP_UNSUITED, with no message, if
 * that cannot serve the new rows. On any failure it has none. */
lgp_status lgp_model_inherit(lgp_design *design, const lgp_design *earlier, lgp_runner *runner, lgp_error *error);

/* Calls `visit` for each stage of each tree. */
void lgp_model_walk(const lgp_design *design, void (*visit)(const lgp_stage *, void *context), void *context);

/* Of preparing its model, prepared or not, for its rows and `more`. */
lgp_load lgp_model_load(const lgp_design *design, size_t more);

/* Memory held, with its indexes and without. */
size_t lgp_design_bytes(const lgp_design *design);
size_t lgp_design_own_bytes(const lgp_design *design);

/* Copies out why a device cannot hold one of the design's indexes. False if none has a problem. */
bool lgp_design_problem(const lgp_design *design, lgp_error *problem);
