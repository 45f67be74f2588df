#include "core/src/study/descent.h"

#include <nlopt.h>

#include "core/src/space/relations.h"
#include "core/src/study/ask.h"
#include "core/src/study/starts.h"

#define MARGIN 1e-7 /* A descent aims this many spreads inside each constraint, so that it ends within it. */
#define PLACE_TOLERANCE 1e-8
#define MOST_FOR_SQP 100 /* Inputs. Its steps cost their cube. */

lgp_status lgp_optimum_open(lgp_study *study, lgp_optimum *optimum) {
    *optimum = (lgp_optimum){lgp_study_doubles(study, study->design->inputs),
                             lgp_study_doubles(study, lgp_study_models(study)), INFINITY};
    return lgp_study_status(study);
}

void lgp_offer_optimum(const lgp_study *study, size_t objective, const double *point, const double *means,
                       size_t stride, lgp_optimum *optimum) {
    const double miss = lgp_worst_miss(study, means, stride, NULL);
    const double gain = study->objectives[objective].sign * (optimum->means[objective] - means[objective * stride]);
    if (miss > optimum->miss || (miss == optimum->miss && gain <= 0)) return;
    optimum->miss = miss;
    for (size_t m = 0; m < lgp_study_models(study); m++) optimum->means[m] = means[m * stride];
    memcpy(optimum->point, point, study->design->inputs * sizeof *point);
}

/* NLopt sees only the inputs that move, each as its place in an even law. */
typedef struct {
    lgp_study *study;
    size_t objective;
    lgp_optimum *best;
    nlopt_opt optimiser;
    lgp_status status;
    unsigned count;
    size_t moving[LGP_MAX_INPUTS];
    double level; /* The objective at the start. */

    /* The latest evaluation. */
    double *point, *means, *gradients;
    double place[LGP_MAX_INPUTS];
    bool evaluated;
} descent;

static const lgp_marginal *marginal_of(const descent *run, size_t i) {
    return &run->study->region.marginals[run->moving[i]];
}

static void move_to(const descent *run, const double *place) {
    for (size_t i = 0; i < run->count; i++)
        run->point[run->moving[i]] = lgp_relaxed_quantile(marginal_of(run, i), place[i]);
}

static void ask_at_point(descent *run) {
    lgp_study *study = run->study;
    run->status = lgp_ask_models(
        study, 0,
        (lgp_prediction){.count = 1, .points = run->point, .mean = run->means, .gradient = run->gradients});
    if (run->status == LGP_OK && lgp_region_holds(&study->region, run->point))
        lgp_offer_optimum(study, run->objective, run->point, run->means, 1, run->best);
}

/* NLopt asks for the objective and the constraints at the same place in turn. */
static void evaluate(descent *run, const double *place) {
    if (run->evaluated && memcmp(place, run->place, run->count * sizeof *place) == 0) return;
    bool is_sound = run->status == LGP_OK;
    for (size_t i = 0; i < run->count; i++) is_sound = is_sound && isfinite(place[i]);
    if (!is_sound) {
        nlopt_force_stop(run->optimiser);
        return;
    }
    memcpy(run->place, place, run->count * sizeof *place);
    run->evaluated = true;
    move_to(run, place);
    ask_at_point(run);
}

/* From slopes along the inputs, times a factor, to those along the places, if they are wanted. */
static void take_slopes(const descent *run, const double *along_inputs, double factor, double *slopes) {
    for (size_t i = 0; slopes && i < run->count; i++) {
        const size_t k = run->moving[i];
        slopes[i] = factor * along_inputs[k] * lgp_marginal_slope(marginal_of(run, i), run->point[k]);
    }
}

/* How far a model's mean is from a value, in spreads and times a sign. */
static double signed_gap(const descent *run, size_t model, double sign, double value, double *slopes) {
    const double factor = sign / lgp_unit_of_output(run->study, lgp_model_output(run->study, model));
    take_slopes(run, run->gradients + model * run->study->design->inputs, factor, slopes);
    return factor * (run->means[model] - value);
}

static double objective(unsigned count, const double *place, double *slopes, void *context) {
    (void)count;
    descent *run = context;
    evaluate(run, place);
    return signed_gap(run, run->objective, run->study->objectives[run->objective].sign, run->level, slopes);
}

/* Each constraint counts as that of its bounds which is nearer. */
static void constraints(unsigned count, double *values, unsigned moving, const double *place, double *slopes,
                        void *context) {
    descent *run = context;
    evaluate(run, place);
    for (size_t c = 0; c < count; c++) {
        const lgp_constraint *limit = &run->study->constraints[c];
        const size_t model = run->study->objective_count + c;
        const bool is_high = run->means[model] - limit->high > limit->low - run->means[model];
        values[c] = MARGIN + signed_gap(run, model, is_high ? 1 : -1, is_high ? limit->high : limit->low,
                                        slopes ? slopes + c * moving : NULL);
    }
}

/* One side of a relation, or an equation. */
typedef struct {
    descent *run;
    const lgp_relation *relation;
    double factor, bound;
} relation_side;

static double side(unsigned count, const double *place, double *slopes, void *context) {
    (void)count;
    const relation_side *own = context;
    evaluate(own->run, place);
    take_slopes(own->run, own->relation->weights, own->factor, slopes);
    return own->factor * (lgp_relation_sum(&own->run->study->region, own->relation, own->run->point) - own->bound);
}

static bool add_relation(descent *run, const lgp_relation *relation, relation_side *sides, size_t *equations) {
    double size = 0;
    for (size_t i = 0; i < run->count; i++)
        size += fabs(relation->weights[run->moving[i]]) * (marginal_of(run, i)->high - marginal_of(run, i)->low);
    if (size == 0) return true;
    sides[0] = (relation_side){run, relation, 1 / size, relation->high};
    sides[1] = (relation_side){run, relation, -1 / size, relation->low};
    if (relation->low == relation->high)
        return ++*equations > run->count || nlopt_add_equality_constraint(run->optimiser, side, sides, 0) > 0;
    return (isinf(relation->high) || nlopt_add_inequality_constraint(run->optimiser, side, &sides[0], 0) > 0) &&
           (isinf(relation->low) || nlopt_add_inequality_constraint(run->optimiser, side, &sides[1], 0) > 0);
}

static bool configure(descent *run, relation_side *sides) {
    const lgp_study *study = run->study;
    nlopt_opt optimiser = run->optimiser;
    double low[LGP_MAX_INPUTS];
    double high[LGP_MAX_INPUTS];
    for (size_t i = 0; i < run->count; i++) {
        low[i] = lgp_marginal_place(marginal_of(run, i), -INFINITY);
        high[i] = lgp_marginal_place(marginal_of(run, i), INFINITY);
    }
    bool is_sound = optimiser && nlopt_set_lower_bounds(optimiser, low) > 0 &&
                    nlopt_set_upper_bounds(optimiser, high) > 0 &&
                    nlopt_set_min_objective(optimiser, objective, run) > 0 &&
                    nlopt_set_xtol_abs1(optimiser, PLACE_TOLERANCE) > 0 &&
                    nlopt_set_maxeval(optimiser, LGP_DESCENT_EVALUATIONS) > 0;
    if (is_sound && study->constraint_count > 0)
        is_sound = nlopt_add_inequality_mconstraint(optimiser, (unsigned)study->constraint_count, constraints, run,
                                                    NULL) > 0;
    size_t equations = 0;
    for (size_t r = 0; r < study->region.relation_count && is_sound; r++)
        is_sound = add_relation(run, &study->region.relations[r], sides + 2 * r, &equations);
    return is_sound;
}

/* However NLopt ends, the best point that it saw is kept. */
static lgp_status run_optimiser(descent *run) {
    double place[LGP_MAX_INPUTS];
    relation_side sides[2 * LGP_MOST_RELATIONS];
    for (size_t i = 0; i < run->count; i++)
        place[i] = lgp_marginal_place(marginal_of(run, i), run->point[run->moving[i]]);
    run->optimiser = nlopt_create(
        run->count <= MOST_FOR_SQP || run->study->region.tied ? NLOPT_LD_SLSQP : NLOPT_LD_CCSAQ, run->count);
    double least;
    const nlopt_result result =
        configure(run, sides) ? nlopt_optimize(run->optimiser, place, &least) : NLOPT_OUT_OF_MEMORY;
    nlopt_destroy(run->optimiser);
    if (result == NLOPT_OUT_OF_MEMORY) return lgp_no_memory(run->study->error);
    LGP_TRY(run->status);

    /* It may have ended a hair outside a relation, or between two whole numbers. */
    for (size_t i = 0; i < run->count; i++) place[i] = isfinite(place[i]) ? place[i] : run->place[i];
    move_to(run, place);
    lgp_bring_within(&run->study->region, run->point);
    ask_at_point(run);
    return run->status;
}

lgp_status lgp_descend(lgp_study *study, size_t objective, bool relaxed, double *point, lgp_optimum *optimum) {
    const size_t inputs = study->design->inputs;
    const lgp_scratch earlier = study->scratch;
    descent run = {.study = study,
                   .objective = objective,
                   .best = optimum,
                   .means = lgp_study_doubles(study, lgp_study_models(study)),
                   .gradients = lgp_study_doubles(study, inputs * lgp_study_models(study))};
    run.point = point;
    LGP_TRY(lgp_study_status(study));
    for (size_t k = 0; k < inputs; k++) {
        const lgp_marginal *marginal = &study->region.marginals[k];
        if (marginal->kind == LGP_RANGED && (relaxed || !marginal->whole)) run.moving[run.count++] = k;
    }
    ask_at_point(&run);
    LGP_TRY(run.status);
    run.level = run.means[objective];
    if (run.count > 0) LGP_TRY(run_optimiser(&run));
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}
