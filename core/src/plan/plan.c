#include "core/src/plan/plan.h"

#include "core/src/plan/paper.h"

lgp_recipe lgp_model_recipe(const lgp_model *model) {
    /* Both priors peak at the global fit, and are weak beside a few dozen rows. */
    return (lgp_recipe){.method = LGP_ALC,
                        .kernel = model->kernel,
                        .fit = model->fit,
                        .stages = 1,
                        .start = 6,
                        .size = model->size,
                        .candidates = model->candidates,
                        .noise = true,
                        .lengthscale = {1, 1e-2, 1e2, 1.5, 0.5},
                        .nugget = {model->nugget, fmax(1e-3 * model->nugget, LGP_NUGGET_FLOOR), 1e3 * model->nugget,
                                   1.1, 0.1 / model->nugget},
                        .y_centre = model->y_centre,
                        .y_scale = model->y_scale,
                        .signal = model->signal,
                        .locality = model->locality,
                        .inflation = model->inflation,
                        .gaps = model->gaps};
}

static const lgp_recipe paper = {.method = LGP_ALC,
                                 .kernel = LGP_GAUSSIAN,
                                 .fit = LGP_FIT_LENGTHSCALE,
                                 .stages = 1,
                                 .start = 6,
                                 .size = 50,
                                 .candidates = 1050,
                                 .noise = true,
                                 .nugget = {1e-4, 1e-4, 1e-4, 1, 0},
                                 .y_scale = 1,
                                 .signal = 1,
                                 .locality = 1,
                                 .inflation = 1};

static int32_t whole(const lgp_options *options, lgp_option_id id, double otherwise) {
    return (int32_t)lgp_option_or(options, id, otherwise);
}

/* A default gives way to a size that is given. Two given sizes must agree. */
static lgp_status resolve_sizes(lgp_recipe *recipe, const lgp_options *options, size_t rows, lgp_error *error) {
    const double all = (double)rows;
    const double spare = recipe->candidates - recipe->size;
    const double least = lgp_option_or(options, LGP_OPTION_START, 1);
    const double most = lgp_option_or(options, LGP_OPTION_CANDIDATES, all);
    recipe->size = (int32_t)fmin(
        all, lgp_option_or(options, LGP_OPTION_SIZE, lgp_clamp(recipe->size, least, fmax(least, most))));
    recipe->start = (int32_t)fmin(all, lgp_option_or(options, LGP_OPTION_START, fmin(recipe->start, recipe->size)));
    recipe->candidates = (int32_t)fmin(all, lgp_option_or(options, LGP_OPTION_CANDIDATES, recipe->size + spare));
    if (recipe->size > LGP_MAX_SIZE)
        return lgp_fail(error, LGP_TOO_LARGE, "size is %d, past the limit of %d", recipe->size, LGP_MAX_SIZE);
    if (recipe->start > recipe->size)
        return lgp_fail(error, LGP_INVALID, "start is %d, more than size (%d)", recipe->start, recipe->size);
    if (recipe->size > recipe->candidates)
        return lgp_fail(error, LGP_INVALID, "candidates is %d, fewer than size (%d)", recipe->candidates,
                        recipe->size);
    if (recipe->method == LGP_NN) recipe->candidates = recipe->start = recipe->size;
    return LGP_OK;
}

/* Applies a parameter's four options, the first of which is `id`. A default bound gives way to a given value. */
static lgp_status resolve_parameter(lgp_parameter *parameter, const lgp_options *options, lgp_option_id id,
                                    bool fitted, lgp_error *error) {
    const char *name = lgp_option_table[id].name;
    const lgp_option_entry *start = &options->entries[id];
    const lgp_option_entry *prior = &options->entries[id + 3];
    const double min = lgp_option_or(options, id + 1, 0);
    const double max = lgp_option_or(options, id + 2, INFINITY);
    if (min > max) return lgp_fail(error, LGP_INVALID, "%s_min is %g, more than %s_max (%g)", name, min, name, max);
    for (size_t i = 0; fitted && i < start->count; i++) {
        if (start->values[i] < min || start->values[i] > max)
            return lgp_fail(error, LGP_INVALID, "%s is %g, outside %s_min (%g) to %s_max (%g)", name,
                            start->values[i], name, min, name, max);
    }
    parameter->min = lgp_option_or(options, id + 1, fmin(parameter->min, max));
    parameter->max = lgp_option_or(options, id + 2, fmax(parameter->max, min));
    parameter->start = lgp_option_or(
        options, id, fitted ? lgp_clamp(parameter->start, parameter->min, parameter->max) : parameter->start);
    if (prior->given) {
        parameter->shape = prior->count ? prior->values[0] : 1;

        parameter->rate = prior->count ? prior->values[1] : 0;
    }
    return LGP_OK;
}

static lgp_status check_counts(const lgp_design *design, const lgp_options *options, size_t points, bool joint,
                               lgp_error *error) {
    const size_t scales = options->entries[LGP_OPTION_SCALES].count;
    const size_t starts = options->entries[LGP_OPTION_LENGTHSCALE].count;
    if (scales && scales != design->inputs)
        return lgp_fail(error, LGP_INVALID, "scales has %zu values, but the design has %zu inputs", scales,
                        design->inputs);
    if (starts > 1 && joint)
        return lgp_fail(error, LGP_INVALID, "lengthscale has %zu values, but a joint prediction takes one", starts);
    if (starts > 1 && starts != points)
        return lgp_fail(error, LGP_INVALID, "lengthscale has %zu values, but there are %zu points", starts, points);
    if (joint && lgp_option_or(options, LGP_OPTION_METHOD, LGP_ALC) == LGP_MSPE)
        return lgp_fail(error, LGP_INVALID, "method mspe cannot be joint: use alc or nn");
    return LGP_OK;
}

lgp_status lgp_plan_make(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                         lgp_plan *plan, lgp_error *error) {
    static const lgp_options none;
    const lgp_options *o = options ? options : &none;
    const bool automatic = whole(o, LGP_OPTION_PRESET, LGP_PRESET_AUTO) == LGP_PRESET_AUTO;
    *plan = (lgp_plan){.output = output,
                       .joint = whole(o, LGP_OPTION_JOINT, false),
                       .level = lgp_option_or(o, LGP_OPTION_LEVEL, 0)};
    if (output >= design->outputs)
        return lgp_fail(error, LGP_INVALID, "output is %zu, but the design has %zu", output, design->outputs);
    if (automatic && !design->models)
        return lgp_fail(error, LGP_INVALID, "the auto preset needs lgp_design_fit to be called first");
    LGP_TRY(check_counts(design, o, points, plan->joint, error));

    lgp_recipe *recipe = &plan->recipe;
    *recipe = automatic ? lgp_model_recipe(&design->models[output]) : paper;
    recipe->method = whole(o, LGP_OPTION_METHOD, recipe->method);
    recipe->kernel = whole(o, LGP_OPTION_KERNEL, recipe->kernel);
    recipe->fit = whole(o, LGP_OPTION_FIT, recipe->fit);
    recipe->stages =
        recipe->fit == LGP_FIT_NONE || recipe->method == LGP_NN ? 1 : whole(o, LGP_OPTION_STAGES, recipe->stages);
    recipe->noise = whole(o, LGP_OPTION_NOISE, recipe->noise);
    LGP_TRY(resolve_sizes(recipe, o, automatic ? design->site_count : design->rows, error));

    const double *scales = o->entries[LGP_OPTION_SCALES].values;
    if (!scales && automatic) scales = design->models[output].scales;
    if (o->entries[LGP_OPTION_LENGTHSCALE].count > 1)
        plan->lengthscales = o->entries[LGP_OPTION_LENGTHSCALE].values;
    plan->response = lgp_design_response(design, output, automatic);
    lgp_status status = lgp_index_acquire(design, scales, automatic, &plan->index, error);
    if (status == LGP_OK && !automatic) status = lgp_paper_lengthscale(plan->index, &recipe->lengthscale, error);
    if (status == LGP_OK && !automatic && recipe->fit == LGP_FIT_BOTH)
        status = lgp_paper_nugget(design, output, &recipe->nugget, error);
    if (status == LGP_OK)
        status =
            resolve_parameter(&recipe->lengthscale, o, LGP_OPTION_LENGTHSCALE, recipe->fit != LGP_FIT_NONE, error);
    if (status == LGP_OK)
        status = resolve_parameter(&recipe->nugget, o, LGP_OPTION_NUGGET, recipe->fit == LGP_FIT_BOTH, error);
    if (status != LGP_OK) lgp_plan_free(plan);
    return status;
}

void lgp_plan_free(lgp_plan *plan) {
    lgp_index_release(plan->index);
    plan->index = NULL;
}

/* The coefficients are nanoseconds on a Zen 3 core with AVX2, for ALC in doubles. The screen can halve that, but
 * whether it applies is known only once a query has its candidates. */
double lgp_recipe_cost(const lgp_recipe *recipe, size_t inputs, size_t rows) {
    const double n = recipe->size;
    const double candidates = recipe->candidates;
    const double dim = (double)inputs;
    const double kernel = recipe->kernel == LGP_GAUSSIAN ? 1.3 : 2.2;
    const double scanned = fmin((double)rows, (candidates + LGP_LEAF) * pow(1.6, fmin(dim, 40)));
    const double neighbours = 0.16 * dim * scanned + 20 * candidates;
    const double choice = recipe->method == LGP_NN ? 0 : candidates * n * (kernel + 0.13 * dim + 0.055 * n);
    const double factor = n * n * (0.6 * kernel + 0.009 * n) + 20 * n;
    const double evaluations = recipe->fit == LGP_FIT_NONE ? 0 : recipe->fit == LGP_FIT_LENGTHSCALE ? 7 : 26;
    const double stage = (recipe->method == LGP_MSPE ? 25 : 1) * choice + evaluations * factor + 0.06 * n * n * dim;
    return 1e-9 * (2000 + neighbours + recipe->stages * stage + factor);
}
