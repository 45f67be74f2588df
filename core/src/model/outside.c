#include "core/src/model/outside.h"

#include "core/src/plan/cost.h"
#include "core/src/predict/indexing.h"

#define TASK_POINTS 32
#define SAMPLE_ROWS 200
#define USUAL_GAP 0.95 /* The quantile of the distances from rows to their nearest others, */
#define GAPS_AWAY 3    /* and how many times that is outside. */

/* The squared distance to the nearest row that is not excluded, or 0 if there is none. */
static double nearest_distance(const lgp_kdtree *tree, const lgp_simd *simd, const double *q,
                               lgp_exclusion without) {
    lgp_entry found[LGP_SEARCH_ROOM(1)];
    return lgp_kdtree_nearest(tree, simd, q, 1, without, found) ? found[0].key : 0;
}

static double measure_outside_distance(const lgp_kdtree *tree, const lgp_simd *simd) {
    const lgp_exclusion itself = {.distance = 0};
    const size_t count = lgp_least(SAMPLE_ROWS, tree->count);
    lgp_entry gaps[SAMPLE_ROWS];
    for (size_t i = 0; i < count; i++) {
        const size_t slot = i * tree->count / count;
        gaps[i] =
            (lgp_entry){nearest_distance(tree, simd, tree->points + slot * tree->dim, itself), (uint32_t)i, 0};
    }
    return GAPS_AWAY * GAPS_AWAY * lgp_quantile(gaps, count, USUAL_GAP) + LGP_TINY;
}

static double outside_distance(lgp_index *index, const lgp_simd *simd) {
    pthread_mutex_lock(&index->lock);
    if (index->outside_distance == 0) index->outside_distance = measure_outside_distance(&index->tree, simd);
    const double distance = index->outside_distance;
    pthread_mutex_unlock(&index->lock);
    return distance;
}

static bool is_outside(lgp_index *index, const lgp_simd *simd, const double *point) {
    const lgp_design *design = index->design;
    for (size_t k = 0; k < design->inputs; k++) {
        if (point[k] < design->columns[k].min || point[k] > design->columns[k].max) return true;
    }
    double q[LGP_MAX_INPUTS];
    lgp_coordinates(&index->space.map, point, q, 1);
    return nearest_distance(&index->tree, simd, q, LGP_EVERY_ROW) > outside_distance(index, simd);
}

typedef struct {
    lgp_index *index;
    const double *points;
    size_t count;
    uint8_t *outside;
} marking;

static lgp_status mark_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const marking *job = context;
    const size_t end = lgp_least(job->count, (task + 1) * TASK_POINTS);
    for (size_t i = task * TASK_POINTS; i < end; i++) {
        LGP_TRY(lgp_check_cancel(workspace->cancel, error));
        job->outside[i] = is_outside(job->index, workspace->simd, job->points + i * job->index->tree.dim);
    }
    return LGP_OK;
}

lgp_status lgp_mark_outside(lgp_runner *runner, const lgp_plan *plan, const double *points, size_t count,
                            uint8_t *outside, lgp_error *error) {
    LGP_TRY(lgp_build_index(runner, plan->index, error));
    marking job = {.index = plan->index, .points = points, .count = count};
    job.outside = outside;
    const double seconds = (double)lgp_least(count, TASK_POINTS) * lgp_nearest_cost(plan);
    return runner->run_tasks(runner, lgp_steps_in(count, TASK_POINTS), seconds, mark_some, &job, error);
}
