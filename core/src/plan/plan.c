#include "core/src/plan/plan.h"

#include "core/src/plan/paper.h"

#define AUTO_START 6
#define LENGTHSCALE_RANGE 1e2 /* A local fit may move this many times either way from the model's value, */
#define NUGGET_RANGE 1e3      /* and this many for the nugget. */

/* Both priors peak at the model's values, and are weak beside a few dozen rows. */
lgp_recipe lgp_model_recipe(const lgp_model *model) {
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

static lgp_status check_counts(const lgp_plan *plan, const lgp_options *options, size_t points, lgp_error *error) {
    const size_t scales = options->entries[LGP_OPTION_SCALES].count;
    const size_t starts = options->entries[LGP_OPTION_LENGTHSCALE].count;
    if (scales && scales != plan->design->inputs)
        return lgp_fail(error, LGP_INVALID, "scales has %zu values, but the design has %zu inputs", scales,
                        plan->design->inputs);
    if (starts > 1 && plan->joint)
        return lgp_fail(error, LGP_INVALID, "lengthscale has %zu values, but a joint prediction takes one", starts);
    if (starts > 1 && starts != points)
        return lgp_fail(error, LGP_INVALID, "lengthscale has %zu values, but there are %zu points", starts, points);
    if (plan->joint && whole_option(options, LGP_OPTION_METHOD, LGP_ALC) == LGP_MSPE)
        return lgp_fail(error, LGP_INVALID, "method mspe cannot be joint: use alc or nn");
    return LGP_OK;
}

static void resolve_choices(lgp_recipe *recipe, const lgp_options *options) {
    recipe->method = whole_option(options, LGP_OPTION_METHOD, recipe->method);
    recipe->kernel = whole_option(options, LGP_OPTION_KERNEL, recipe->kernel);
    recipe->fit = whole_option(options, LGP_OPTION_FIT, recipe->fit);
    recipe->noise = whole_option(options, LGP_OPTION_NOISE, recipe->noise);
    const bool stages_would_repeat = recipe->fit == LGP_FIT_NONE || recipe->method == LGP_NN;
    recipe->stages = stages_would_repeat ? 1 : whole_option(options, LGP_OPTION_STAGES, recipe->stages);
}

/* An option that speaks of a local design on the user's own axes, or LGP_OPTION_COUNT if none is given. */
static lgp_option_id first_plain_option(const lgp_options *options) {
    lgp_option_id id = LGP_FIRST_PLAIN_OPTION;
    while (id <= LGP_LAST_PLAIN_OPTION && !lgp_option_given(options, id)) id++;
    return id <= LGP_LAST_PLAIN_OPTION ? id : LGP_OPTION_COUNT;
}

static lgp_status choose_stages(lgp_plan *plan, const lgp_options *options, lgp_error *error) {
    const bool automatic = plan->row_set == LGP_SITES;
    const lgp_learned *learned = automatic ? plan->design->models[plan->output].learned : NULL;
    const lgp_option_id plain_option = first_plain_option(options);
    if (!lgp_option_or(options, LGP_OPTION_SMOOTH, false)) {
        const bool is_as_learned = learned && plain_option == LGP_OPTION_COUNT;
        plan->stages = is_as_learned ? learned->stages : LGP_PLAIN;
        plan->joins_points = plan->joint && is_as_learned && plan->stages != LGP_GLOBAL;
        return LGP_OK;
    }
    if (!automatic) return lgp_fail(error, LGP_INVALID, "smooth needs the auto preset");
    if (plain_option != LGP_OPTION_COUNT)
        return lgp_fail(error, LGP_INVALID, "%s is an option of a local design, but smooth uses none",
                        lgp_option_table[plain_option].name);
    if (lgp_output_column(plan->design, plan->output)->spread == 0) return LGP_OK;
    if (!learned)
        return lgp_fail(
            error, LGP_INVALID,
            "smooth needs a global stage, but the design was fitted before there were any: fit it again");
    plan->stages = LGP_GLOBAL;
    return LGP_OK;
}

static lgp_status check_means_alone(const lgp_plan *plan, const lgp_options *options, lgp_error *error) {
    if (!plan->means_alone) return LGP_OK;
    if (plan->joint) return lgp_fail(error, LGP_INVALID, "joint gives a covariance, but variance is false");
    if (lgp_option_given(options, LGP_OPTION_LEVEL))
        return lgp_fail(error, LGP_INVALID, "level needs a variance, but variance is false");
    return LGP_OK;
}

static lgp_status outline_view(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                               lgp_plan *plan, lgp_error *error) {
    LGP_TRY(lgp_plan_outline(lgp_view_for(design, output)->design, 0, options, points, plan, error));
    plan->whole = design;
    plan->whole_output = output;
    plan->options = options;
    return LGP_OK;
}

lgp_status lgp_plan_outline(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                            lgp_plan *plan, lgp_error *error) {
    if (!options) options = &no_options;
    const bool automatic = whole_option(options, LGP_OPTION_PRESET, LGP_PRESET_AUTO) == LGP_PRESET_AUTO;
    const bool through_a_view = design->composition && (automatic || !lgp_has_plain_columns(design));
    if (through_a_view && output < design->outputs)
        return outline_view(design, output, options, points, plan, error);
    *plan = (lgp_plan){.design = design,
                       .output = output,
                       .row_set = automatic ? LGP_SITES : LGP_RAW_ROWS,
                       .joint = whole_option(options, LGP_OPTION_JOINT, false),
                       .level = lgp_option_or(options, LGP_OPTION_LEVEL, LGP_DEFAULT_LEVEL),
                       .means_alone = !lgp_option_or(options, LGP_OPTION_VARIANCE, true)};
    if (output >= design->outputs)
        return lgp_fail(error, LGP_INVALID, "output is %zu, but the design has %zu", output, design->outputs);
    if (automatic && !design->models && design->effort == LGP_NO_EFFORT)
        return lgp_fail(
            error, LGP_INVALID,
            "the design's effort is none, so only the paper preset can predict: fit it with another effort");
    if (!lgp_has_plain_columns(design))
        return lgp_fail(error, LGP_INVALID, "the design's settings need lgp_design_fit to be called first");
    if (automatic && !design->models)
        return lgp_fail(error, LGP_INVALID, "the auto preset needs lgp_design_fit to be called first");
    LGP_TRY(check_counts(plan, options, points, error));
    LGP_TRY(check_means_alone(plan, options, error));
    LGP_TRY(choose_stages(plan, options, error));

    const lgp_option_entry *starts = &options->entries[LGP_OPTION_LENGTHSCALE];
    if (starts->count > 1) plan->lengthscales = starts->values;
    plan->response = lgp_design_response(design, output, plan->row_set);
    plan->recipe = automatic ? lgp_model_recipe(&design->models[output]) : lgp_paper_recipe;
    resolve_choices(&plan->recipe, options);
    return resolve_sizes(&plan->recipe, options, lgp_design_count(design, plan->row_set), error);
}

lgp_index_key lgp_plan_index_key(const lgp_plan *outline, const lgp_options *options) {
    const double *given = options->entries[LGP_OPTION_SCALES].values;
    lgp_index_key key = {outline->design, given, outline->row_set, given != NULL};
    if (!given && outline->row_set == LGP_SITES) key.scales = outline->design->models[outline->output].scales;
    return key;
}

/* Gives an outline its index, and the values that follow from the rows. */
static lgp_status complete(lgp_plan *plan, const lgp_options *options, lgp_error *error) {
    lgp_recipe *recipe = &plan->recipe;
    const bool paper = plan->row_set == LGP_RAW_ROWS;
    LGP_TRY(lgp_index_acquire(lgp_plan_index_key(plan, options), &plan->index, error));

    const bool fits_lengthscale = recipe->fit != LGP_FIT_NONE;
    const bool fits_nugget = recipe->fit == LGP_FIT_BOTH;
    if (paper) LGP_TRY(lgp_paper_lengthscale(plan->index, &recipe->lengthscale, error));
    if (paper && fits_nugget) LGP_TRY(lgp_paper_nugget(plan->design, plan->output, &recipe->nugget, error));
    LGP_TRY(resolve_parameter(&recipe->lengthscale, options, &lengthscale_options, fits_lengthscale, error));
    return resolve_parameter(&recipe->nugget, options, &nugget_options, fits_nugget, error);
}

lgp_status lgp_plan_make(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                         lgp_plan *plan, lgp_error *error) {
    if (!options) options = &no_options;
    LGP_TRY(lgp_plan_outline(design, output, options, points, plan, error));
    if (plan->stages != LGP_PLAIN) return LGP_OK;
    const lgp_status status = complete(plan, options, error);
    if (status != LGP_OK) lgp_plan_free(plan);
    return status;
}

lgp_status lgp_plan_local_stage(const lgp_plan *whole, const lgp_design *design, size_t output, lgp_plan *plan,
                                lgp_error *error) {
    LGP_TRY(lgp_plan_outline(design, output, NULL, 1, plan, error));
    plan->stages = LGP_PLAIN;
    plan->recipe.noise = whole->recipe.noise;
    plan->joint = whole->joint;
    plan->for_fit = whole->for_fit;
    if (whole->gridded) plan->gridded = design->gridded;
    plan->holds_groups_out = whole->holds_groups_out;
    return complete(plan, &no_options, error);
}

lgp_plan lgp_plan_global_stage(const lgp_plan *whole, const lgp_surface *surface) {
    return (lgp_plan){.design = whole->design,
                      .surface = surface,
                      .joint = whole->joint,
                      .means_alone = whole->means_alone,
                      .for_fit = whole->for_fit};
}

void lgp_plan_free(lgp_plan *plan) {
    lgp_index_release(plan->index);
    plan->index = NULL;
}
