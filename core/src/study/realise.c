#include "core/src/study/realise.h"

#include "core/src/analysis/validate.h"
#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

#define PIECE ((size_t)4096)
#define DRAWN_TOGETHER ((size_t)128)
#define PROBES ((size_t)256)
#define FAINT_NOISE 1e-5 /* Of the output's variance. */

/* A limit is reached by this share of the rows, and by this many times as many as share the value next to it. */
#define LIMIT_SHARE 0.05
#define LIMIT_REPEATS 4

/* `side` is 1 for a floor and -1 for a ceiling. */
static bool has_limit(const lgp_study *study, double side, double value) {
    size_t at_limit = 0;
    size_t at_next = 0;
    double next = INFINITY;
    for (size_t row = 0; row < study->design->rows; row++) {
        const double gap = side * (lgp_row_value(study, lgp_study_output(study), row) - value);
        at_limit += gap == 0;
        if (gap > 0 && gap < next) at_next = 0;
        if (gap > 0 && gap <= next) {
            next = gap;
            at_next++;
        }
    }
    return isfinite(next) && at_limit >= LIMIT_REPEATS * at_next &&
           (double)at_limit >= LIMIT_SHARE * (double)study->design->rows;
}

/* The cut puts as many held-out rows at the limit as are there. */
static void place_cut(const lgp_prediction *held_out, double side, lgp_entry *ranked, lgp_limit *limit) {
    size_t at_limit = 0;
    for (uint32_t i = 0; i < held_out->count; i++) {
        ranked[i] = (lgp_entry){side * held_out->mean[i], i, 0};
        at_limit += held_out->truth[i] == limit->value;
    }
    const double count = (double)held_out->count;
    limit->cut =
        side * fmax(lgp_quantile(ranked, held_out->count, ((double)at_limit - 0.5) / count), side * limit->value);
    double mistakes = 1;
    for (size_t i = 0; i < held_out->count; i++)
        mistakes += (side * held_out->mean[i] < side * limit->cut) != (held_out->truth[i] == limit->value);
    limit->doubt = sqrt(mistakes) / count;
}

static lgp_status find_limit(lgp_study *study, double side, lgp_limit *limit) {
    *limit = (lgp_limit){-side * INFINITY, -side * INFINITY, 0};
    if (lgp_study_output(study) == LGP_CURVE) return LGP_OK;
    const lgp_column *column = lgp_output_column(study->design, lgp_study_output(study));
    const double value = side > 0 ? column->min : column->max;
    if (!has_limit(study, side, value)) return LGP_OK;

    lgp_entry *ranked = lgp_scratch_take(&study->scratch, lgp_validation_rows(study->design), sizeof *ranked);
    LGP_TRY(lgp_study_status(study));
    lgp_validation validation = {0};
    const lgp_status status = lgp_ask_held_out(study, lgp_study_output(study), &validation);
    limit->value = value;
    if (status == LGP_OK) place_cut(&validation.predicted, side, ranked, limit);
    lgp_validation_free(&validation);
    return status;
}

static lgp_status has_noise(lgp_study *study, bool *noisy) {
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    double *points;
    double means[PROBES], of_surface[PROBES], of_runs[PROBES];
    LGP_TRY(lgp_spread_places(study, PROBES, &random, &points));
    lgp_place_points(&study->region, points, PROBES, points);
    lgp_prediction probes = {.count = PROBES, .points = points, .mean = means, .variance = of_surface};
    LGP_TRY(lgp_ask(study, lgp_study_output(study), LGP_ASK_VARIANCE, probes));
    probes.variance = of_runs;
    LGP_TRY(lgp_ask(study, lgp_study_output(study), LGP_ASK_NOISE, probes));
    *noisy = lgp_mean_of(of_runs, PROBES) - lgp_mean_of(of_surface, PROBES) >
             FAINT_NOISE * lgp_variance_of(means, PROBES) + LGP_TINY;
    return LGP_OK;
}

lgp_status lgp_realiser_open(lgp_study *study, bool with_noise, lgp_realiser *realiser) {
    *realiser = (lgp_realiser){.study = study};
    if (with_noise) LGP_TRY(has_noise(study, &realiser->noisy));
    LGP_TRY(find_limit(study, 1, &realiser->floor));
    return find_limit(study, -1, &realiser->ceiling);
}

static double within_limits(const lgp_realiser *realiser, double surface, double run) {
    if (surface < realiser->floor.cut) return realiser->floor.value;
    if (surface > realiser->ceiling.cut) return realiser->ceiling.value;
    return lgp_clamp(run, nextafter(realiser->floor.value, INFINITY),
                     nextafter(realiser->ceiling.value, -INFINITY));
}

/* A curve has a noise for each output, so its runs are joint draws, which the first score seeds. */
static lgp_status draw_curves(lgp_study *study, const lgp_prediction *piece, const double *scores, double *values) {
    const uint64_t seed = study->seed;
    lgp_status status = LGP_OK;
    for (size_t first = 0; first < piece->count && status == LGP_OK; first += DRAWN_TOGETHER) {
        study->seed = lgp_to_bits(scores[first]);
        status = lgp_ask_draws(study, piece->points + first * study->design->inputs,
                               lgp_least(DRAWN_TOGETHER, piece->count - first), LGP_ASK_NOISE, 1, values + first);
    }
    study->seed = seed;
    return status;
}

static lgp_status add_noise(const lgp_realiser *realiser, lgp_prediction piece, const double *scores,
                            double *values) {
    lgp_study *study = realiser->study;
    const size_t output = lgp_study_output(study);
    if (output == LGP_CURVE) return draw_curves(study, &piece, scores, values);
    const lgp_output_scale scale = lgp_scale_of(study, output);
    LGP_TRY(lgp_ask(study, output, LGP_ASK_VARIANCE | LGP_ASK_MODEL_SCALE, piece));
    for (size_t i = 0; i < piece.count; i++)
        values[i] = within_limits(realiser, lgp_off_scale(&scale, piece.mean[i]),
                                  lgp_off_scale(&scale, piece.mean[i] + sqrt(piece.noise[i]) * scores[i]));
    return LGP_OK;
}

lgp_status lgp_realise(const lgp_realiser *realiser, const double *places, const double *scores, size_t count,
                       double *values) {
    lgp_study *study = realiser->study;
    if (!realiser->noisy) {
        LGP_TRY(lgp_ask_places(study, places, count, values));
        for (size_t i = 0; i < count; i++) values[i] = within_limits(realiser, values[i], values[i]);
        return LGP_OK;
    }
    const size_t inputs = study->design->inputs;
    const lgp_scratch earlier = study->scratch;
    double *points = lgp_study_doubles(study, PIECE * inputs);
    lgp_prediction piece = {.points = points,
                            .mean = lgp_study_doubles(study, PIECE),
                            .variance = lgp_study_doubles(study, PIECE),
                            .noise = lgp_study_doubles(study, PIECE)};
    LGP_TRY(lgp_study_status(study));
    for (size_t first = 0; first < count; first += PIECE) {
        piece.count = lgp_least(PIECE, count - first);
        lgp_place_points(&study->region, places + first * inputs, piece.count, points);
        LGP_TRY(add_noise(realiser, piece, scores + first, values + first));
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

double lgp_realise_cost(const lgp_study *study, bool noisy) {
    if (!noisy || lgp_study_output(study) != LGP_CURVE)
        return lgp_ask_cost(study, lgp_study_output(study), noisy ? LGP_ASK_VARIANCE : 0);
    lgp_study_needs needs = {0};
    lgp_add_joint_needs(study, LGP_CURVE, DRAWN_TOGETHER, 1, 1, &needs);
    return needs.seconds / (double)DRAWN_TOGETHER;
}
