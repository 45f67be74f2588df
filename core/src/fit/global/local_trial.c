#include "core/src/fit/global/local_trial.h"

#include <stdlib.h>

#include "core/src/fit/directions.h"
#include "core/src/fit/local/plain.h"
#include "core/src/model/design_build.h"
#include "core/src/model/link.h"
#include "core/src/model/map.h"
#include "core/src/model/residual.h"

#define GRADIENT_SITES 2000

void lgp_local_trial_free(lgp_local_trial *trial) {
    free(trial->coordinates.values);
    lgp_stage_free(trial->tree);
    *trial = (lgp_local_trial){0};
}

static lgp_fit_problem derived_problem(const lgp_fit_problem *problem, const lgp_local_trial *trial) {
    lgp_fit_problem own = *problem;
    own.design = trial->local->stage.own;
    own.output = 0;
    own.local = &trial->local->model;
    return own;
}

/* From the gradients that were predicted to those of the response along the warped inputs. */
static void to_warped_slopes(const lgp_link *link, const lgp_form *warps, const lgp_local_trial *earlier,
                             const lgp_holdout *holdout, double *slopes) {
    const size_t inputs = warps->inputs;
    for (size_t i = 0; i < holdout->work.count; i++) {
        const double *point = holdout->work.points + i * inputs;
        for (size_t k = 0; k < inputs; k++) {
            double *slope = &slopes[i * inputs + k];
            if (earlier) {
                *slope =
                    lgp_form_gather(&earlier->coordinates,
                                    holdout->work.gradient + i * lgp_form_features(&earlier->coordinates), 1, k);
                continue;
            }
            const double warp_slope = lgp_form_input(warps, point, k).slope;
            const double output_unit = lgp_link_unit(link, holdout->truth[i]);
            *slope = warp_slope > 0 ? holdout->work.gradient[i * inputs + k] / warp_slope / output_unit : 0;
        }
    }
}

/* Of each warped input, over the rows that were held out. */
static void measure_deviations(const lgp_design *design, const lgp_form *warps, const lgp_holdout *holdout,
                               double *deviations) {
    const double count = (double)holdout->work.count;
    double sums[LGP_MOST_TURNED_INPUTS] = {0};
    double squares[LGP_MOST_TURNED_INPUTS] = {0};
    double warped[LGP_MOST_TURNED_INPUTS];
    for (size_t i = 0; i < holdout->work.count; i++) {
        lgp_form_warp(warps, lgp_design_row(design, holdout->rows[i]), warped);
        for (size_t k = 0; k < design->inputs; k++) {
            const double bounded = lgp_clamp(warped[k], -1, 1);
            sums[k] += bounded;
            squares[k] += bounded * bounded;
        }
    }
    for (size_t k = 0; k < design->inputs; k++)
        deviations[k] = sqrt(fmax(squares[k] / count - lgp_square(sums[k] / count), 1e-12));
}

/* The turn is made in standardised inputs. */
static lgp_status set_directions(lgp_form *form, const lgp_design *design, const lgp_holdout *holdout,
                                 double *slopes, lgp_error *error) {
    const size_t inputs = form->inputs;
    double deviations[LGP_MOST_TURNED_INPUTS] = {0};
    double *directions = lgp_form_row(form, LGP_FIRST_DIRECTION);
    measure_deviations(design, form, holdout, deviations);
    for (size_t at = 0; at < holdout->work.count * inputs; at++) slopes[at] *= deviations[at % inputs];
    LGP_TRY(lgp_principal_directions(slopes, holdout->work.count, inputs, form->directions, directions, error));
    for (size_t at = 0; at < form->directions * inputs; at++) directions[at] /= deviations[at % inputs];
    return LGP_OK;
}

static lgp_status begin_coordinates(lgp_form *form, const lgp_form *warps, size_t axes, size_t directions,
                                    lgp_error *error) {
    const size_t inputs = warps->inputs;
    *form = (lgp_form){.inputs = inputs, .axes = axes, .directions = directions};
    form->values = calloc(lgp_form_size(inputs, directions), sizeof *form->values);
    if (!form->values) return lgp_no_memory(error);
    for (size_t row = LGP_LOW; row <= LGP_WARP; row++)
        memcpy(lgp_form_row(form, row), lgp_form_row(warps, row), inputs * sizeof(double));
    return LGP_OK;
}

lgp_status lgp_keep_axes(lgp_local_trial *trial, const lgp_form *warps, lgp_error *error) {
    return begin_coordinates(&trial->coordinates, warps, warps->inputs, 0, error);
}

lgp_status lgp_turn(lgp_local_trial *trial, const lgp_fit_problem *problem, const lgp_form *warps,
                    const lgp_local_trial *earlier, lgp_error *error) {
    const size_t inputs = warps->inputs;
    if (inputs == 1 || inputs > LGP_MOST_TURNED_INPUTS) return lgp_keep_axes(trial, warps, error);
    /* A grid keeps its axes beside the directions, so that its lines can still be held out. */
    LGP_TRY(begin_coordinates(&trial->coordinates, warps, problem->design->gridded ? inputs : 0, inputs, error));
    const lgp_fit_problem source = earlier ? derived_problem(problem, earlier) : *problem;
    const size_t sites = lgp_least(GRADIENT_SITES, 2 * problem->held_out);
    double *slopes = malloc(sites * (warps->inputs + source.design->inputs) * sizeof *slopes);
    if (!slopes) return lgp_no_memory(error);

    lgp_holdout holdout;
    lgp_status status = lgp_predict_held_out(&source, sites, slopes + sites * warps->inputs, &holdout, error);
    if (status != LGP_OK) goto done;
    to_warped_slopes(&trial->link, warps, earlier, &holdout, slopes);
    status = set_directions(&trial->coordinates, problem->design, &holdout, slopes, error);
done:
    lgp_holdout_free(&holdout);
    free(slopes);
    return status;
}

/* Turns the predictions of a derived design into those of the output. */
static void restore_output(const lgp_fit_problem *problem, const lgp_local_trial *trial, lgp_holdout *holdout) {
    const double noise = lgp_square(trial->local->model.noise);
    for (size_t i = 0; i < holdout->work.count; i++) {
        const double y =
            lgp_design_row(problem->design, holdout->rows[i])[problem->design->inputs + problem->output];
        const double global_mean = lgp_link_response(&trial->link, y) - holdout->truth[i];
        holdout->work.mean[i] = lgp_link_mean(&trial->link, global_mean + holdout->work.mean[i], noise);
        holdout->truth[i] = y;
    }
}

static lgp_status grow_tree(lgp_local_trial *trial, const lgp_expansion *global, lgp_error *error) {
    trial->local = lgp_local_stage_new(lgp_form_features(&trial->coordinates));
    lgp_stage *tree = lgp_stage_over(lgp_map_stage_new(&trial->coordinates), (lgp_stage *)trial->local);
    if (global) tree = lgp_stage_over(lgp_residual_stage_new(global), tree);
    trial->tree = lgp_stage_over(lgp_link_stage_new(&trial->link), tree);
    return trial->tree ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_run_local_trial(lgp_local_trial *trial, const lgp_fit_problem *problem, const lgp_expansion *global,
                               lgp_error *error) {
    LGP_TRY(grow_tree(trial, global, error));
    LGP_TRY(lgp_stage_prepare(trial->tree, lgp_source_of(problem->design, problem->output), NULL, problem->runner,
                              error));
    const lgp_fit_problem own = derived_problem(problem, trial);
    LGP_TRY(lgp_fit_local_stage(&own, &trial->local->model, error));

    lgp_holdout holdout;
    const lgp_status status = lgp_predict_held_out(&own, own.held_out, NULL, &holdout, error);
    if (status == LGP_OK) {
        restore_output(problem, trial, &holdout);
        trial->error = lgp_holdout_error(&holdout);
    }
    lgp_holdout_free(&holdout);
    return status;
}
