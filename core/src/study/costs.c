#include "core/src/study/costs.h"

#include "core/src/study/ask.h"

#define REGION_POINTS ((size_t)256)
#define JITTER 1e-9

/* The joint belief about one level's own part, at the runs and then over the region. */
typedef struct {
    lgp_prediction own;
    double passing; /* From the level below to this one. */
} level_doubt;

static size_t studied_levels(const lgp_study *study) { return study->design->level_count - study->below; }

static lgp_status ask_level(lgp_study *study, size_t level, lgp_point_list points, level_doubt *doubt) {
    const size_t count = points.count;
    const size_t below = study->below;
    doubt->own = (lgp_prediction){.count = count,
                                  .points = points.values,
                                  .mean = lgp_study_doubles(study, count),
                                  .variance = lgp_study_doubles(study, count),
                                  .noise = lgp_study_doubles(study, count),
                                  .covariance = lgp_study_doubles(study, count * count)};
    LGP_TRY(lgp_study_status(study));
    study->below = study->design->level_count - 1 - level;
    const lgp_traits traits = lgp_study_traits(study, lgp_study_output(study));
    const bool is_named = lgp_output_column(study->design, lgp_study_output(study))->scale == LGP_LOG_SCALE;
    const lgp_status status =
        lgp_ask(study, lgp_study_output(study),
                LGP_ASK_JOINT | LGP_ASK_OWN_DOUBT | (is_named ? LGP_ASK_MODEL_SCALE : 0), doubt->own);
    study->below = below;
    doubt->passing = traits.upon.passing;
    for (size_t i = 0; traits.scale.logarithmic && !is_named && i < count; i++)
        doubt->own.noise[i] *= lgp_square(doubt->own.mean[i]);
    return status;
}

/* The variance of what a run at point i would show of this level's own part. */
static double seen_variance(const level_doubt *doubts, size_t level, size_t i) {
    double variance = 0;
    for (size_t l = 0; l <= level; l++)
        variance =
            lgp_square(doubts[l].passing) * variance + fmax(doubts[l].own.covariance[i * doubts->own.count + i], 0);
    return variance + doubts[level].own.noise[i] + JITTER * doubts[level].own.variance[i] + LGP_TINY;
}

/* A search for the best cares for the run's own point, and any other goal for the whole region. */
static size_t best_level(const lgp_study *study, const level_doubt *doubts, const double *costs, size_t i,
                         size_t runs) {
    const size_t count = doubts->own.count;
    const bool explores = study->goal == LGP_EXPLORE;
    size_t best = studied_levels(study) - 1;
    double greatest = 0;
    double reach = 1;
    double cheapest = INFINITY;
    for (size_t level = studied_levels(study); level-- > 0; reach *= lgp_square(doubts[level].passing)) {
        if (costs[level] >= cheapest) continue; /* A truer run is no dearer. */
        cheapest = costs[level];
        double gain = 0;
        for (size_t j = explores ? runs : i; j < (explores ? count : i + 1); j++)
            gain += lgp_square(doubts[level].own.covariance[i * count + j]);
        gain *= reach / seen_variance(doubts, level, i) / costs[level];
        if (gain > greatest) best = level;
        greatest = fmax(greatest, gain);
    }
    return best;
}

static void take_as_run(const level_doubt *doubts, size_t level, size_t i) {
    const lgp_prediction *own = &doubts[level].own;
    const double variance = seen_variance(doubts, level, i);
    double *column = own->mean;
    memcpy(column, own->covariance + i * own->count, own->count * sizeof *column);
    for (size_t j = 0; j < own->count; j++)
        lgp_add_multiple(own->covariance + j * own->count, column, own->count, -column[j] / variance);
}

lgp_status lgp_choose_levels(lgp_study *study, const double *costs, lgp_point_list points, size_t *levels) {
    const size_t inputs = study->design->inputs;
    lgp_random random = lgp_study_random(study, LGP_FOR_TAILS);
    double *all = lgp_study_doubles(study, (points.count + REGION_POINTS) * inputs);
    double *places;
    LGP_TRY(lgp_spread_places(study, REGION_POINTS, &random, &places));
    memcpy(all, points.values, points.count * inputs * sizeof *all);
    lgp_place_points(&study->region, places, REGION_POINTS, all + points.count * inputs);
    level_doubt *doubts = lgp_scratch_take(&study->scratch, studied_levels(study), sizeof *doubts);
    LGP_TRY(lgp_study_status(study));
    for (size_t level = 0; level < studied_levels(study); level++)
        LGP_TRY(ask_level(study, level, (lgp_point_list){points.count + REGION_POINTS, all}, &doubts[level]));
    for (size_t i = 0; i < points.count; i++) {
        levels[i] = best_level(study, doubts, costs, i, points.count);
        take_as_run(doubts, levels[i], i);
        LGP_TRY(lgp_check_watch(study->runner, study->error));
    }
    return LGP_OK;
}

void lgp_add_levels_needs(const lgp_study *study, size_t points, lgp_study_needs *needs) {
    for (size_t level = 0; level < studied_levels(study); level++)
        lgp_add_joint_needs(study, lgp_study_output(study), points + REGION_POINTS, 0, 1, needs);
}
