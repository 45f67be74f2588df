#include "core/src/model/model.h"

#include <stdlib.h>

#include "core/src/model/design_build.h"

lgp_status lgp_model_begin(lgp_design *design, lgp_error *error) {
    lgp_model_drop(design);
    const size_t shares = design->outputs * design->inputs;
    lgp_model *model = calloc(1, sizeof *model + design->outputs * sizeof(lgp_stage *) + shares * sizeof(double));
    if (!model) return lgp_no_memory(error);
    model->trees = (lgp_stage **)(model + 1);
    model->importance = (double *)(model->trees + design->outputs);
    lgp_fill(model->importance, shares, NAN);
    design->model = model;
    return LGP_OK;
}

/* Each output's tree, and then the shared one. Some are NULL. */
static size_t tree_count(const lgp_design *design) { return design->model ? design->outputs + 1 : 0; }

static lgp_stage **tree_at(const lgp_design *design, size_t i) {
    return i < design->outputs ? &design->model->trees[i] : &design->model->shared;
}

void lgp_model_drop(lgp_design *design) {
    for (size_t i = 0; i < tree_count(design); i++) lgp_stage_free(*tree_at(design, i));
    free(design->model);
    design->model = NULL;
}

void lgp_design_free(lgp_design *design) {
    if (design) lgp_model_drop(design);
    lgp_design_dismantle(design);
}

lgp_traits lgp_traits_of(const lgp_design *design, size_t output, lgp_root_choice root) {
    lgp_traits traits = {0};
    lgp_stage_describe(lgp_tree_of(design, output), &(lgp_call){.output = output, .root = root}, &traits);
    return traits;
}

bool lgp_is_fitted(const lgp_design *design) {
    const lgp_stage *tree = lgp_tree_of(design, 0);
    return tree && tree->is_prepared && lgp_traits_of(design, 0, LGP_PLAIN).local->size > 0;
}

/* Options and extras speak of a local stage on the rows' own axes. */
static bool has_plain_model(const lgp_design *design, size_t output) {
    if (!lgp_tree_of(design, output)) return false;
    const lgp_traits plain = lgp_traits_of(design, output, LGP_PLAIN);
    return plain.local && !plain.coordinates && (plain.local->size > 0) == (design->effort != LGP_NO_EFFORT);
}

static bool has_every_level(const lgp_design *design, const lgp_stage *tree) {
    for (size_t l = design->level_count; l-- > 0; tree = lgp_lower_level(tree)) {
        if (!tree || !tree->kind->level || tree->kind->level(tree) != design->levels[l]) return false;
    }
    return true;
}

static lgp_status prepare_trees(lgp_design *design, const lgp_design *earlier, lgp_runner *runner,
                                lgp_error *error) {
    for (size_t i = 0; i < tree_count(design); i++) {
        const lgp_row_source source = lgp_source_of(design, i < design->outputs ? i : 0);
        lgp_stage *tree = *tree_at(design, i);
        if (i < design->outputs && !has_every_level(design, tree)) return LGP_UNSUITED;
        if (tree) LGP_TRY(lgp_stage_prepare(tree, source, earlier ? *tree_at(earlier, i) : NULL, runner, error));
    }
    return LGP_OK;
}

lgp_status lgp_model_prepare(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    lgp_status status = prepare_trees(design, NULL, runner, error);
    for (size_t output = 0; design->model && output < design->outputs && status == LGP_OK; output++)
        status = has_plain_model(design, output) ? LGP_OK : LGP_UNSUITED;
    return status == LGP_UNSUITED ? lgp_fail(error, LGP_INVALID, "the model is damaged: it does not suit its rows")
                                  : status;
}

static lgp_status copy_model(lgp_design *design, const lgp_design *earlier, lgp_error *error) {
    if (lgp_shows_something_new(design, earlier)) return LGP_UNSUITED;
    LGP_TRY(lgp_model_begin(design, error));
    memcpy(design->model->importance, earlier->model->importance,
           design->outputs * design->inputs * sizeof(double));
    for (size_t i = 0; i < tree_count(design); i++) {
        if (!*tree_at(earlier, i)) continue;
        *tree_at(design, i) = lgp_stage_copy(*tree_at(earlier, i));
        if (!*tree_at(design, i)) return lgp_no_memory(error);
    }
    return LGP_OK;
}

lgp_status lgp_model_inherit(lgp_design *design, const lgp_design *earlier, lgp_runner *runner, lgp_error *error) {
    if (!earlier->model && design->effort != LGP_NO_EFFORT) return LGP_UNSUITED;
    lgp_status status = earlier->model ? copy_model(design, earlier, error) : LGP_OK;
    if (status == LGP_OK) status = prepare_trees(design, earlier->model ? earlier : NULL, runner, error);
    if (status == LGP_OK) {
        lgp_indexes_extend(design, earlier);
    } else {
        lgp_model_drop(design);
    }
    return status;
}

void lgp_model_walk(const lgp_design *design, void (*visit)(const lgp_stage *, void *), void *context) {
    for (size_t i = 0; i < tree_count(design); i++) lgp_stage_walk(*tree_at(design, i), visit, context);
}

typedef struct {
    size_t rows, sites;
    lgp_load total;
} load_sum;

static void add_load(const lgp_stage *stage, void *context) {
    load_sum *sum = context;
    const lgp_load own = stage->kind->load ? stage->kind->load(stage, sum->rows, sum->sites) : (lgp_load){0};
    sum->total.bytes += own.bytes;
    sum->total.seconds += own.seconds;
}

lgp_load lgp_model_load(const lgp_design *design, size_t more) {
    load_sum sum = {.rows = design->rows + more, .sites = design->site_count + more};
    lgp_model_walk(design, add_load, &sum);
    return sum.total;
}

size_t lgp_design_own_bytes(const lgp_design *design) {
    return lgp_rows_bytes(design) + lgp_model_load(design, 0).bytes;
}

static void add_index_bytes(const lgp_stage *stage, void *bytes) {
    if (stage->own) *(size_t *)bytes += lgp_indexes_bytes(stage->own);
}

size_t lgp_design_bytes(const lgp_design *design) {
    size_t bytes = lgp_design_own_bytes(design) + lgp_indexes_bytes(design);
    lgp_model_walk(design, add_index_bytes, &bytes);
    return bytes;
}

static void find_problem(const lgp_stage *stage, void *problem) {
    if (stage->own) lgp_indexes_problem(stage->own, problem);
}

bool lgp_design_problem(const lgp_design *design, lgp_error *problem) {
    *problem->message = '\0';
    lgp_indexes_problem(design, problem);
    lgp_model_walk(design, find_problem, problem);
    return *problem->message;
}
