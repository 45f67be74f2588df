#include "core/src/plan/plan.h"

#include "core/src/data/sites.h"
#include "core/src/plan/paper.h"

#define AUTO_START 6
#define MOST_DISTANCE 1e290   /* Finite, whatever the scales. */
#define LENGTHSCALE_RANGE 1e2 /* A local fit may move this many times either way from the model's value, */
#define NUGGET_RANGE 1e3      /* and this many for the nugget. */

/* Both priors peak at the model's values, and are weak beside a few dozen rows. */
lgp_recipe lgp_model_recipe(const lgp_local_model *model) {
    const lgp_parameter lengthscale = {
        .start = 1, .min = 1 / LENGTHSCALE_RANGE, .max = LENGTHSCALE_RANGE, .shape = 1.5, .rate = 0.5};
    const lgp_parameter nugget = {.start = model->nugget,
                                  .min = fmax(1 / NUGGET_RANGE * model->nugget, LGP_NUGGET_FLOOR),
                                  .max = NUGGET_RANGE * model->nugget,
                                  .shape = 1.1,
                                  .rate = 0.1 / model->nugget};
    return (lgp_recipe){.method = LGP_ALC,
                        .kernel = model->kernel,
                        .fit = model->fit,
                        .stages = 1,
                        .start = AUTO_START,
                        .size = model->size,
                        .candidates = model->candidates,
                        .noise = true,
                        .lengthscale = lengthscale,
                        .nugget = nugget,
                        .response_map = model->response_map,
                        .signal = model->signal,
                        .locality = model->locality,
                        .inflation = model->inflation,
                        .gaps = model->gaps};
}

static const lgp_options no_options;

static int32_t whole_option(const lgp_options *options, lgp_option_id id, double otherwise) {
    return (int32_t)lgp_option_or(options, id, otherwise);
}

/* A default gives way to a size that is given. Two given sizes must agree. None may pass the design's rows. */
static lgp_status resolve_sizes(lgp_recipe *recipe, const lgp_options *options, size_t rows, lgp_error *error) {
    const double all = (double)rows;
    const double spare_candidates = recipe->candidates - recipe->size;
    const double least_size = lgp_option_or(options, LGP_OPTION_START, 1);
    const double most_size = fmax(least_size, lgp_option_or(options, LGP_OPTION_CANDIDATES, all));

    const double size =
        fmin(all, lgp_option_or(options, LGP_OPTION_SIZE, lgp_clamp(recipe->size, least_size, most_size)));
    const double start = fmin(all, lgp_option_or(options, LGP_OPTION_START, fmin(recipe->start, size)));
    const double candidates = fmin(all, lgp_option_or(options, LGP_OPTION_CANDIDATES, size + spare_candidates));
    if (size > LGP_MAX_SIZE)
        return lgp_fail(error, LGP_TOO_LARGE, "size is %.0f, past the limit of %d", size, LGP_MAX_SIZE);
    if (start > size) return lgp_fail(error, LGP_INVALID, "start is %.0f, more than size (%.0f)", start, size);
    if (size > candidates)
        return lgp_fail(error, LGP_INVALID, "candidates is %.0f, fewer than size (%.0f)", candidates, size);

    const bool nearest_alone = recipe->method == LGP_NN;
    recipe->size = (int32_t)size;
    recipe->start = (int32_t)(nearest_alone ? size : start);
    recipe->candidates = (int32_t)(nearest_alone ? size : candidates);
    return LGP_OK;
}

/* The options that set a fitted value. */
typedef struct {
    lgp_option_id start, min, max, prior;
} parameter_options;

static const parameter_options lengthscale_options = {LGP_OPTION_LENGTHSCALE, LGP_OPTION_LENGTHSCALE_MIN,
                                                      LGP_OPTION_LENGTHSCALE_MAX, LGP_OPTION_LENGTHSCALE_PRIOR};
static const parameter_options nugget_options = {LGP_OPTION_NUGGET, LGP_OPTION_NUGGET_MIN, LGP_OPTION_NUGGET_MAX,
                                                 LGP_OPTION_NUGGET_PRIOR};

static void resolve_prior(lgp_parameter *parameter, const lgp_option_entry *prior) {
    if (!prior->given) return;
    const bool none = prior->count == 0;
    parameter->shape = none ? 1 : prior->values[0];
    parameter->rate = none ? 0 : prior->values[1];
}

/* A default bound gives way to a given one. */
static lgp_status resolve_parameter(lgp_parameter *parameter, const lgp_options *options,
                                    const parameter_options *ids, bool fitted, lgp_error *error) {
    const char *name = lgp_option_table[ids->start].name;
    const lgp_option_entry *starts = &options->entries[ids->start];
    const double min = lgp_option_or(options, ids->min, 0);
    const double max = lgp_option_or(options, ids->max, INFINITY);
    if (fitted && starts->count == 1 && starts->values[0] == 0)
        return lgp_fail(error, LGP_INVALID,
                        "%s is 0, but a value that is fitted must start above 0: raise it, or fit less", name);
    if (min > max) return lgp_fail(error, LGP_INVALID, "%s_min is %g, more than %s_max (%g)", name, min, name, max);
    for (size_t i = 0; fitted && i < starts->count; i++) {
        if (starts->values[i] < min || starts->values[i] > max)
            return lgp_fail(error, LGP_INVALID, "%s is %g, outside %s_min (%g) to %s_max (%g)", name,
                            starts->values[i], name, min, name, max);
    }

    parameter->min = lgp_option_or(options, ids->min, fmin(parameter->min, max));
    parameter->max = lgp_option_or(options, ids->max, fmax(parameter->max, min));
    if (fitted) parameter->start = lgp_clamp(parameter->start, parameter->min, parameter->max);
    parameter->start = lgp_option_or(options, ids->start, parameter->start);
    resolve_prior(parameter, &options->entries[ids->prior]);
    return LGP_OK;
}

static lgp_status check_scales(const lgp_design *design, const lgp_options *options, lgp_error *error) {
    const size_t scales = options->entries[LGP_OPTION_SCALES].count;
    if (scales == 0 || scales == design->inputs) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "scales has %zu values, but the design has %zu inputs", scales,
                    design->inputs);
}

static void resolve_choices(lgp_recipe *recipe, const lgp_options *options) {
    recipe->method = whole_option(options, LGP_OPTION_METHOD, recipe->method);
    recipe->kernel = whole_option(options, LGP_OPTION_KERNEL, recipe->kernel);
    recipe->fit = whole_option(options, LGP_OPTION_FIT, recipe->fit);
    const bool stages_would_repeat = recipe->fit == LGP_FIT_NONE || recipe->method == LGP_NN;
    recipe->stages = stages_would_repeat ? 1 : whole_option(options, LGP_OPTION_STAGES, recipe->stages);
}

static const lgp_options *options_of(const lgp_plan_terms *terms) {
    return terms->options ? terms->options : &no_options;
}

static lgp_row_set row_set_of(const lgp_plan_terms *terms) { return terms->model ? LGP_SITES : LGP_RAW_ROWS; }

lgp_status lgp_plan_outline(const lgp_plan_terms *terms, lgp_plan *plan, lgp_error *error) {
    const lgp_options *options = options_of(terms);
    const lgp_row_set row_set = row_set_of(terms);
    *plan = (lgp_plan){.design = terms->design,
                       .joint = terms->joint,
                       .output = terms->output,
                       .row_set = row_set,
                       .response = lgp_design_response(terms->design, terms->output, row_set),
                       .recipe = terms->model ? lgp_model_recipe(terms->model) : lgp_paper_recipe};
    plan->recipe.noise = !terms->without_noise;
    LGP_TRY(check_scales(terms->design, options, error));
    resolve_choices(&plan->recipe, options);
    LGP_TRY(resolve_sizes(&plan->recipe, options, lgp_design_count(terms->design, row_set), error));
    if (terms->model && terms->model->nearest_first && plan->recipe.size == plan->recipe.candidates)
        plan->recipe.start = plan->recipe.size;
    return LGP_OK;
}

lgp_index_key lgp_plan_index_key(const lgp_plan_terms *terms) {
    const double *given = options_of(terms)->entries[LGP_OPTION_SCALES].values;
    lgp_index_key key = {terms->design, given, row_set_of(terms), given != NULL};
    if (!given && terms->model) key.scales = terms->model->scales;
    return key;
}

/* Gives an outline its index, and the values that follow from the rows. */
static lgp_status complete(lgp_plan *plan, const lgp_plan_terms *terms, lgp_error *error) {
    const lgp_options *options = options_of(terms);
    lgp_recipe *recipe = &plan->recipe;
    const bool paper = !terms->model;
    LGP_TRY(lgp_index_acquire(lgp_plan_index_key(terms), &plan->index, error));

    const bool fits_lengthscale = recipe->fit != LGP_FIT_NONE;
    const bool fits_nugget = recipe->fit == LGP_FIT_BOTH;
    if (paper) LGP_TRY(lgp_paper_lengthscale(plan->index, &recipe->lengthscale, error));
    if (paper && fits_nugget) LGP_TRY(lgp_paper_nugget(plan->design, plan->output, &recipe->nugget, error));
    LGP_TRY(resolve_parameter(&recipe->lengthscale, options, &lengthscale_options, fits_lengthscale, error));
    return resolve_parameter(&recipe->nugget, options, &nugget_options, fits_nugget, error);
}

lgp_status lgp_plan_make(const lgp_plan_terms *terms, lgp_plan *plan, lgp_error *error) {
    LGP_TRY(lgp_plan_outline(terms, plan, error));
    const lgp_status status = complete(plan, terms, error);
    if (status != LGP_OK) lgp_plan_free(plan);
    return status;
}

void lgp_plan_free(lgp_plan *plan) {
    lgp_index_release(plan->index);
    plan->index = NULL;
}

double lgp_plan_hold_out(lgp_plan *plan) {
    const lgp_design *design = plan->design;
    plan->gridded = design->gridded;
    plan->holds_groups_out = design->groups;

    double diagonal = 0; /* Of a site's cell, squared. */
    for (size_t k = 0; k < design->inputs; k++)
        diagonal += lgp_square(LGP_SITE_RESOLUTION * design->columns[k].spread / plan->index->space.map.scales[k]);
    return fmin(diagonal, MOST_DISTANCE);
}

/* A default of one value stands for any number of them, as that of the lengthscale does for one at each point. */
static bool departs(const lgp_option_entry *entry, const double *usual, size_t count) {
    if (!entry->given) return false;
    if (entry->count != count && count != 1) return true;
    for (size_t i = 0; i < entry->count; i++) {
        if (entry->values[i] != usual[i % count]) return true;
    }
    return false;
}

static bool gives_plain_options(const lgp_options *options) {
    for (lgp_option_id id = LGP_FIRST_PLAIN_OPTION; id <= LGP_LAST_PLAIN_OPTION; id++) {
        if (lgp_option_given(options, id)) return true;
    }
    return false;
}

const lgp_option *lgp_first_departure(const lgp_plan_terms *terms) {
    if (!gives_plain_options(options_of(terms))) return NULL;
    const lgp_recipe recipe = lgp_model_recipe(terms->model);
    const lgp_parameter *lengthscale = &recipe.lengthscale;
    const lgp_parameter *nugget = &recipe.nugget;
    const double usual[LGP_OPTION_COUNT][2] = {
        [LGP_OPTION_METHOD] = {recipe.method},
        [LGP_OPTION_START] = {recipe.start},
        [LGP_OPTION_SIZE] = {recipe.size},
        [LGP_OPTION_CANDIDATES] = {recipe.candidates},
        [LGP_OPTION_KERNEL] = {recipe.kernel},
        [LGP_OPTION_FIT] = {recipe.fit},
        [LGP_OPTION_STAGES] = {recipe.stages},
        [LGP_OPTION_LENGTHSCALE] = {lengthscale->start},
        [LGP_OPTION_LENGTHSCALE_MIN] = {lengthscale->min},
        [LGP_OPTION_LENGTHSCALE_MAX] = {lengthscale->max},
        [LGP_OPTION_LENGTHSCALE_PRIOR] = {lengthscale->shape, lengthscale->rate},
        [LGP_OPTION_NUGGET] = {nugget->start},
        [LGP_OPTION_NUGGET_MIN] = {nugget->min},
        [LGP_OPTION_NUGGET_MAX] = {nugget->max},
        [LGP_OPTION_NUGGET_PRIOR] = {nugget->shape, nugget->rate},
    };
    for (lgp_option_id id = LGP_FIRST_PLAIN_OPTION; id <= LGP_LAST_PLAIN_OPTION; id++) {
        const lgp_option_entry *entry = &options_of(terms)->entries[id];
        const bool differs = id == LGP_OPTION_SCALES
                                 ? departs(entry, terms->model->scales, terms->design->inputs)
                                 : departs(entry, usual[id], lgp_option_table[id].type == LGP_PRIOR ? 2 : 1);
        if (differs) return &lgp_option_table[id];
    }
    return NULL;
}
