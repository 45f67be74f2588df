/* Well-spread points and the best rows are ranked, and NLopt descends from the best of them that lie apart. */
#include "core/src/study/optimize.h"

#include <math.h>
#include <nlopt.h>
#include <string.h>

#include "core/src/base/order.h"
#include "core/src/study/ask.h"
#include "core/src/study/starts.h"

#define SPREAD_A_START 128
#define APART 0.1       /* Starts differ by this much in some input's place. */
#define EVALUATIONS 150 /* Of a descent. */
#define MARGIN 1e-7     /* A descent aims this many spreads inside each constraint, so that it ends within it. */
#define MISS_WEIGHT 10
#define PLACE_TOLERANCE 1e-8
#define MOST_FOR_SQP 100 /* Inputs. Its steps cost their cube. */

typedef struct {
    lgp_study *study;
    lgp_optimum *best;
    double best_miss;
    nlopt_opt optimiser;
    lgp_status status;

    /* The latest evaluation. */
    double *place, *point, *gradients;
    double means[LGP_MOST_MODELS];
    bool evaluated;
} descent;

/* The worst miss, or 0, and the model that has it. */
static double worst_miss(const lgp_study *study, const double *means, size_t stride, size_t *model) {
    double worst = 0;
    *model = 0;
    for (size_t m = 1; m < lgp_study_models(study); m++) {
        const double miss = lgp_miss(study, &study->constraints[m - 1], means[m * stride]);
        if (miss > worst) *model = m;
        worst = fmax(worst, miss);
    }
    return worst;
}

static void keep_if_best(descent *run) {
    const lgp_study *study = run->study;
    size_t missed;
    const double miss = worst_miss(study, run->means, 1, &missed);
    const double gain = lgp_goal_sign(study) * (run->best->means[0] - run->means[0]);
    if (miss > run->best_miss || (miss == run->best_miss && gain <= 0)) return;
    run->best_miss = miss;
    run->best->missed = missed;
    memcpy(run->best->means, run->means, sizeof run->means);
    memcpy(run->best->place, run->place, study->design->inputs * sizeof(double));
    memcpy(run->best->point, run->point, study->design->inputs * sizeof(double));
}

/* NLopt asks for the objective and the constraints at the same place in turn. */
static void evaluate(descent *run, const double *place) {
    lgp_study *study = run->study;
    const size_t inputs = study->design->inputs;
    if (run->evaluated && memcmp(place, run->place, inputs * sizeof *place) == 0) return;
    bool is_sound = run->status == LGP_OK;
    for (size_t k = 0; k < inputs; k++) is_sound = is_sound && isfinite(place[k]);
    if (!is_sound) {
        nlopt_force_stop(run->optimiser);
        return;
    }
    memcpy(run->place, place, inputs * sizeof *place);
    lgp_place_points(study->region, inputs, place, 1, run->point);
    for (size_t m = 0; m < lgp_study_models(study) && run->status == LGP_OK; m++) {
        const lgp_prediction work = {
            .count = 1, .points = run->point, .mean = &run->means[m], .gradient = run->gradients + m * inputs};
        run->status = lgp_ask(study, lgp_model_output(study, m), 0, work);
    }
    run->evaluated = true;
    if (run->status == LGP_OK) keep_if_best(run);
}

static double unit_of(const lgp_study *study, size_t model) {
    return lgp_spread_or_one(lgp_output_column(study->design, lgp_model_output(study, model)));
}

/* How far a model's mean is from a value, in spreads and times a sign, with the slopes of that if
 * they are wanted. */
static double signed_gap(const descent *run, size_t model, double sign, double value, double *slopes) {
    const lgp_study *study = run->study;
    const size_t inputs = study->design->inputs;
    const double factor = sign / unit_of(study, model);
    for (size_t k = 0; slopes && k < inputs; k++)
        slopes[k] =
            factor * run->gradients[model * inputs + k] * lgp_marginal_slope(&study->region[k], run->point[k]);
    return factor * (run->means[model] - value);
}

static double objective(unsigned inputs, const double *place, double *slopes, void *context) {
    (void)inputs;
    descent *run = context;
    const lgp_study *study = run->study;
    evaluate(run, place);
    return signed_gap(run, 0, lgp_goal_sign(study), lgp_output_column(study->design, study->output)->centre,
                      slopes);
}

/* Each constraint counts as that of its bounds which is nearer. */
static void constraints(unsigned count, double *values, unsigned inputs, const double *place, double *slopes,
                        void *context) {
    descent *run = context;
    evaluate(run, place);
    for (size_t c = 0; c < count; c++) {
        const lgp_constraint *limit = &run->study->constraints[c];
        const double mean = run->means[1 + c];
        const bool is_high = mean - limit->high > limit->low - mean;
        values[c] = MARGIN + signed_gap(run, 1 + c, is_high ? 1 : -1, is_high ? limit->high : limit->low,
                                        slopes ? slopes + c * inputs : NULL);
    }
}

static bool configure(descent *run) {
    const unsigned count = (unsigned)run->study->constraint_count;
    nlopt_opt optimiser = run->optimiser;
    return optimiser && nlopt_set_lower_bounds1(optimiser, 0) > 0 && nlopt_set_upper_bounds1(optimiser, 1) > 0 &&
           nlopt_set_min_objective(optimiser, objective, run) > 0 &&
           nlopt_set_xtol_abs1(optimiser, PLACE_TOLERANCE) > 0 && nlopt_set_maxeval(optimiser, EVALUATIONS) > 0 &&
           (count == 0 || nlopt_add_inequality_mconstraint(optimiser, count, constraints, run, NULL) > 0);
}

/* However NLopt ends, the best point that it saw is kept. It overwrites the place. */
static lgp_status descend(descent *run, double *place) {
    const size_t inputs = run->study->design->inputs;
    run->optimiser = nlopt_create(inputs <= MOST_FOR_SQP ? NLOPT_LD_SLSQP : NLOPT_LD_CCSAQ, (unsigned)inputs);
    double least;
    nlopt_result result = NLOPT_OUT_OF_MEMORY;
    if (configure(run)) {
        evaluate(run, place);
        result = nlopt_optimize(run->optimiser, place, &least);
    }
    nlopt_destroy(run->optimiser);
    return result == NLOPT_OUT_OF_MEMORY ? lgp_no_memory(run->study->error) : run->status;
}

static lgp_status rank_places(lgp_study *study, const double *places, size_t count, lgp_entry *ranked) {
    double *points = lgp_study_doubles(study, count * study->design->inputs);
    double *means = lgp_study_doubles(study, count * lgp_study_models(study));
    LGP_TRY(lgp_study_status(study));
    lgp_place_points(study->region, study->design->inputs, places, count, points);
    for (size_t m = 0; m < lgp_study_models(study); m++)
        LGP_TRY(lgp_ask(study, lgp_model_output(study, m), 0,
                        (lgp_prediction){.count = count, .points = points, .mean = means + m * count}));
    for (size_t i = 0; i < count; i++) {
        size_t model;
        const double value = lgp_goal_sign(study) * means[i] / unit_of(study, 0);
        ranked[i] = (lgp_entry){value + MISS_WEIGHT * worst_miss(study, means + i, count, &model), (uint32_t)i, 0};
    }
    lgp_sort_least(ranked, count, count);
    return LGP_OK;
}

static bool is_apart(const double *place, const double *others, size_t count, size_t inputs) {
    for (size_t i = 0; i < count; i++) {
        double farthest = 0;
        for (size_t k = 0; k < inputs; k++) farthest = fmax(farthest, fabs(place[k] - others[i * inputs + k]));
        if (farthest < APART) return false;
    }
    return true;
}

static lgp_status choose_starts(lgp_study *study, size_t most, double *starts, size_t *chosen) {
    const size_t inputs = study->design->inputs;
    const size_t spread = most * SPREAD_A_START;
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    lgp_entry *ranked = lgp_scratch_take(&study->scratch, spread + LGP_START_ROWS, sizeof *ranked);
    double *places;
    size_t rows;
    LGP_TRY(lgp_spread_places(study, spread + LGP_START_ROWS, inputs, &random, &places));
    LGP_TRY(lgp_row_places(study, places + spread * inputs, &rows));
    LGP_TRY(rank_places(study, places, spread + rows, ranked));
    *chosen = 0;
    for (size_t i = 0; i < spread + rows && *chosen < most; i++) {
        const double *place = places + ranked[i].row * inputs;
        if (is_apart(place, starts, *chosen, inputs))
            memcpy(starts + (*chosen)++ * inputs, place, inputs * sizeof *place);
    }
    return LGP_OK;
}

lgp_status lgp_optimize(lgp_study *study, size_t starts, lgp_optimum *optimum) {
    const size_t inputs = study->design->inputs;
    *optimum = (lgp_optimum){.place = lgp_study_doubles(study, inputs), .point = lgp_study_doubles(study, inputs)};
    descent run = {.study = study,
                   .best = optimum,
                   .best_miss = INFINITY,
                   .place = lgp_study_doubles(study, inputs),
                   .point = lgp_study_doubles(study, inputs),
                   .gradients = lgp_study_doubles(study, inputs * lgp_study_models(study))};
    double *places = lgp_study_doubles(study, starts * inputs);
    size_t count;
    LGP_TRY(choose_starts(study, starts, places, &count));
    for (size_t i = 0; i < count; i++) LGP_TRY(descend(&run, places + i * inputs));
    return LGP_OK;
}

lgp_study_needs lgp_optimize_needs(const lgp_study *study, size_t starts) {
    const size_t points = starts * (SPREAD_A_START + EVALUATIONS) + LGP_START_ROWS;
    lgp_study_needs needs = {.bytes =
                                 2 * points * (study->design->inputs + lgp_study_models(study)) * sizeof(double)};
    for (size_t m = 0; m < lgp_study_models(study); m++) {
        needs.seconds += (double)points * lgp_ask_cost(study, lgp_model_output(study, m), 0);
        lgp_add_joint_needs(study, lgp_model_output(study, m), 1, 0, 1, &needs);
    }
    return needs;
}
