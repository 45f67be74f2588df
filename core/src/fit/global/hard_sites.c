#include "core/src/fit/global/hard_sites.h"

#include <stdlib.h>

#include "core/src/base/scratch.h"
#include "core/src/model/expansion.h"

#define HARD_ONE_IN 4      /* Of the places. */
#define FEWEST_TO_CHOOSE 4 /* Sites that there must be for each place that is filled. */

static lgp_status predict_means(const lgp_fit_problem *problem, const lgp_expansion *expansion,
                                const lgp_belief *belief, lgp_error *error) {
    lgp_stage *stage = lgp_expansion_stage_new(expansion);
    if (!stage) return lgp_no_memory(error);
    const lgp_call call = lgp_call_for_means(problem->runner, error);
    lgp_status status =
        lgp_stage_prepare(stage, lgp_source_of(problem->design, problem->output), NULL, problem->runner, error);
    if (status == LGP_OK) status = lgp_stage_predict(stage, &call, belief);
    lgp_stage_free(stage);
    return status;
}

/* The least keys are a draw in proportion to the squared misses. The very worst would all lie in one corner. */
static lgp_status rank_by_miss(const lgp_fit_problem *problem, const lgp_expansion *first_fit,
                               const lgp_observation *pool, size_t count, lgp_entry *ranking, lgp_scratch *scratch,
                               lgp_error *error) {
    const size_t inputs = problem->design->inputs;
    double *points = lgp_scratch_doubles(scratch, count * inputs);
    double *mean = lgp_scratch_doubles(scratch, count);
    LGP_TRY(lgp_scratch_status(scratch, error));
    for (size_t i = 0; i < count; i++) memcpy(points + i * inputs, pool[i].inputs, inputs * sizeof *points);
    LGP_TRY(
        predict_means(problem, first_fit, &(lgp_belief){.count = count, .points = points, .mean = mean}, error));
    for (uint32_t i = 0; i < count; i++)
        ranking[i] =
            (lgp_entry){lgp_unit_interval(lgp_mix(i)) / (lgp_square(pool[i].y - mean[i]) + LGP_TINY), i, 0};
    return LGP_OK;
}

lgp_status lgp_mix_in_hard_sites(const lgp_fit_problem *problem, const lgp_link *link,
                                 const lgp_expansion *first_fit, lgp_observation *sites, size_t count,
                                 lgp_error *error) {
    const size_t spare = problem->sample_count - count;
    const size_t wanted = lgp_least(count / HARD_ONE_IN, spare / FEWEST_TO_CHOOSE);
    if (wanted == 0) return LGP_OK;
    lgp_scratch scratch = {0};
    lgp_entry *ranking = lgp_scratch_take(&scratch, spare, sizeof *ranking);
    lgp_observation *pool;
    lgp_status status =
        lgp_observe(problem->design, problem->output, link, problem->sample + count, spare, &pool, error);
    if (status == LGP_OK) status = rank_by_miss(problem, first_fit, pool, spare, ranking, &scratch, error);
    if (status == LGP_OK) {
        lgp_sort_least(ranking, spare, wanted);
        for (size_t i = 0; i < wanted; i++) sites[i * HARD_ONE_IN] = pool[ranking[i].row];
    }
    free(pool);
    lgp_scratch_free(&scratch);
    return status;
}
