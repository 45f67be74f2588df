#include "core/src/predict/outside.h"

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

bool lgp_is_outside(lgp_index *index, const lgp_simd *simd, const double *point, const double *q) {
    const lgp_design *design = index->design;
    for (size_t k = 0; k < design->inputs; k++) {
        if (point[k] < design->columns[k].min || point[k] > design->columns[k].max) return true;
    }
    return nearest_distance(&index->tree, simd, q, LGP_EVERY_ROW) > outside_distance(index, simd);
}
