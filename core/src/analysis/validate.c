#include "core/src/analysis/validate.h"

#include <stdlib.h>

#include "core/src/analysis/leave_out.h"
#include "core/src/base/student.h"
#include "core/src/predict/batch.h"
#include "core/src/predict/composed.h"
#include "core/src/predict/moments.h"

#define MOST_ROWS 1000 /* Enough to place a coverage within a percent or two. */

#define MOST_SMALL_ROWS 10000 /* A design with few sites but more rows than this has one row of each validated. */

/* The learned model of a plan, if it has one. */
static const lgp_learned *learned_of(const lgp_plan *plan) {
    return plan->row_set == LGP_SITES ? plan->design->models[plan->output].learned : NULL;
}

static bool is_left_out(const lgp_plan *plan) {
    return plan->stages == LGP_GLOBAL && lgp_is_exact(learned_of(plan));
}

size_t lgp_validation_rows(const lgp_design *design) {
    if (design->site_count > LGP_MOST_CENTRES) return MOST_ROWS;
    return design->rows <= MOST_SMALL_ROWS ? design->rows : design->site_count;
}

double lgp_validation_overhead(const lgp_plan *outline) {
    const size_t models = lgp_plan_is_shared(outline) ? outline->whole->composition->reduction.components : 1;
    return is_left_out(outline) ? (double)models * lgp_leave_out_cost(outline->design) : 0;
}

static lgp_status choose_rows(const lgp_plan *plan, lgp_holdout *holdout, lgp_error *error) {
    const lgp_design *design = plan->design;
    const lgp_learned *learned = learned_of(plan);
    const bool small = learned && lgp_is_exact(learned);
    if (small && !design->gridded && !design->groups && design->rows <= MOST_SMALL_ROWS)
        return lgp_holdout_every_row(design, plan->output, holdout, error);
    if (small) {
        const size_t most = lgp_least(design->site_count, lgp_leave_out_limit(design));
        return lgp_holdout_make(design, plan->output, 0, most, holdout, error);
    }
    if (learned && plan->stages != LGP_PLAIN)
        return lgp_holdout_make(design, plan->output, learned->fresh_from, learned->fresh_count, holdout, error);
    const double first_untuned = design->models ? design->models[plan->output].tuned_below : 0;
    return lgp_holdout_make(design, plan->output, first_untuned, MOST_ROWS, holdout, error);
}

static lgp_status predict_left_out(const lgp_plan *plan, lgp_holdout *holdout, lgp_runner *runner,
                                   lgp_error *error) {
    const lgp_learned *learned = learned_of(plan);
    const lgp_work *work = &holdout->work;
    double *noise = holdout->exclusion_distances; /* They have no other use here. */
    lgp_left_out *results = malloc((work->count + 1) * sizeof *results);
    if (!results) return lgp_no_memory(error);
    const lgp_status status =
        lgp_leave_out(plan->design, plan->output, learned, holdout, LGP_WITH_LINES, runner, results, error);
    for (size_t i = 0; i < work->count && status == LGP_OK; i++) {
        noise[i] = learned->noise_factor * results[i].noise_variance;
        work->mean[i] = results[i].mean;
        work->variance[i] =
            learned->surface_factor * results[i].surface_variance + (plan->recipe.noise ? noise[i] : 0);
        work->df[i] = lgp_global_df(&plan->design->stages[plan->output].global);
    }
    if (status == LGP_OK) lgp_to_output(plan, work, noise);
    runner->points_done += work->count;
    free(results);
    return status;
}

/* The scores square the errors. */
static lgp_status check_squares(const lgp_work *work, lgp_error *error) {
    for (size_t i = 0; i < work->count; i++) {
        if (!isfinite(lgp_square(work->mean[i]) + work->variance[i]))
            return lgp_fail(error, LGP_INVALID,
                            "a prediction overflows: the options are too extreme for this design");
    }
    return LGP_OK;
}

lgp_status lgp_validate_on(const lgp_design *design, size_t output, const lgp_options *options,
                           const lgp_holdout *like, lgp_runner *runner, lgp_holdout *holdout, lgp_error *error) {
    *holdout = (lgp_holdout){0};
    lgp_plan plan;
    LGP_TRY(lgp_plan_make(design, output, options, 1, &plan, error));

    plan.for_fit = runner->fits;
    lgp_status status =
        like ? lgp_holdout_like(design, output, like, holdout, error) : choose_rows(&plan, holdout, error);
    if (status != LGP_OK) goto done;
    lgp_holdout_cut(holdout, &plan);
    holdout->work.lower = holdout->lower;
    holdout->work.upper = holdout->upper;
    holdout->work.nugget = NULL; /* Only a fit needs these three. */
    holdout->work.signal = NULL;
    holdout->work.unexplained = NULL;
    if (is_left_out(&plan)) {
        status = predict_left_out(&plan, holdout, runner, error);
    } else {
        status = lgp_predict_batch(runner, &plan, &holdout->work, error);
    }
    if (status != LGP_OK) goto done;
    status = check_squares(&holdout->work, error);
done:
    lgp_plan_free(&plan);
    return status;
}

void lgp_component_holdouts_free(lgp_component_holdouts *components) {
    for (size_t c = 0; c < LGP_MOST_COMPONENTS; c++) lgp_holdout_free(&components->holdouts[c]);
    components->count = 0;
}

lgp_status lgp_validate_components(const lgp_design *design, size_t count, const lgp_options *options,
                                   lgp_runner *runner, lgp_component_holdouts *components, lgp_error *error) {
    const size_t points_done = runner->points_done;
    for (; components->count < count; components->count++) {
        const size_t c = components->count;
        LGP_TRY(lgp_validate_on(lgp_component_view(design, c)->design, 0, options,
                                c > 0 ? components->holdouts : NULL, runner, &components->holdouts[c], error));
        runner->points_done = points_done;
    }
    return LGP_OK;
}

lgp_status lgp_sum_holdouts(const lgp_design *design, size_t output, const lgp_component_holdouts *components,
                            lgp_holdout *holdout, lgp_error *error) {
    lgp_work works[LGP_MOST_COMPONENTS];
    for (size_t c = 0; c < components->count; c++) works[c] = components->holdouts[c].work;
    LGP_TRY(lgp_holdout_like(design, output, components->holdouts, holdout, error));
    lgp_sum_components(design, output, works, false, &holdout->work);
    return LGP_OK;
}

static lgp_status validate_shared(const lgp_plan *outline, lgp_runner *runner, lgp_component_holdouts *components,
                                  lgp_holdout *holdout, lgp_error *error) {
    const lgp_design *design = outline->whole;
    lgp_work *work = &holdout->work;
    LGP_TRY(lgp_validate_components(design, design->composition->reduction.components, outline->options, runner,
                                    components, error));
    LGP_TRY(lgp_sum_holdouts(design, outline->whole_output, components, holdout, error));
    work->lower = holdout->lower;
    work->upper = holdout->upper;
    lgp_intervals(outline->level, work->count, work->mean, work->variance, work->df, work->lower, work->upper);
    runner->points_done += work->count;
    return check_squares(work, error);
}

lgp_status lgp_validate(const lgp_design *design, size_t output, const lgp_options *options, lgp_runner *runner,
                        lgp_component_holdouts *components, lgp_holdout *holdout, lgp_error *error) {
    *holdout = (lgp_holdout){0};
    lgp_plan outline;
    LGP_TRY(lgp_plan_outline(design, output, options, 1, &outline, error));
    if (lgp_plan_is_shared(&outline)) return validate_shared(&outline, runner, components, holdout, error);
    LGP_TRY(lgp_validate_on(outline.design, outline.output, options, NULL, runner, holdout, error));
    for (size_t i = 0; outline.whole && i < holdout->work.count; i++)
        holdout->rows[i] = (uint32_t)lgp_whole_row(lgp_view_for(design, output), holdout->rows[i]);
    return LGP_OK;
}
