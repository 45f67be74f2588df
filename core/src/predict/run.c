#include "core/src/predict/run.h"

#include <stdlib.h>

#include "core/src/predict/indexing.h"

#define ORDERED_POINTS 2048                  /* Fewer lie too far apart to share much. */
#define ORDERED_TREE_BYTES ((size_t)8 << 20) /* A smaller tree stays in the cache in any order. */

static bool gains_by_order(const lgp_plan *plan, const lgp_work *work) {
    const bool has_only_points = !work->lengthscales && !work->exclusion_distances && !work->known;
    if (!plan->index || plan->joint || !has_only_points || work->count < ORDERED_POINTS) return false;
    return lgp_kdtree_bytes(plan->index->tree.count, plan->index->tree.dim) >= ORDERED_TREE_BYTES;
}

/* Moves the answers from each place to the one that `order` names, which it uses up. */
static void restore_order(const lgp_plan *plan, const lgp_work *work, uint32_t *order) {
    for (size_t i = 0; i < work->count; i++) {
        while (order[i] != i) {
            const uint32_t home = order[i];
            lgp_swap_answers(work, plan, i, home);
            order[i] = order[home];
            order[home] = home;
        }
    }
}

/* The order is that of a tree of the points themselves. */
static lgp_status predict_in_order(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work,
                                   lgp_error *error) {
    const lgp_input_map map = plan->index->space.map;
    const lgp_space space = {.values = work->points, .stride = map.dim, .count = work->count, .map = map};
    lgp_kdtree tree = {0};
    LGP_TRY(lgp_build_tree(runner, &space, &tree, error));
    double *points = tree.points; /* Its coordinates are not needed. */
    for (size_t i = 0; i < work->count; i++)
        memcpy(points + i * map.dim, lgp_space_inputs(&space, tree.rows[i]), map.dim * sizeof *points);

    lgp_work ordered = *work;
    ordered.points = points;
    const lgp_status status = runner->predict(runner, plan, &ordered, error);
    if (status == LGP_OK) restore_order(plan, work, tree.rows);
    lgp_kdtree_free(&tree);
    return status;
}

lgp_status lgp_run_plan(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    LGP_TRY(lgp_build_index(runner, plan->index, error));
    if (!gains_by_order(plan, work)) return runner->predict(runner, plan, work, error);

    const size_t done_before = runner->points_done;
    const size_t most = LGP_PIECE_VALUES / lgp_plan_inputs(plan);
    lgp_status status = LGP_OK;
    for (size_t first = 0; first < work->count && status == LGP_OK; first += most) {
        const lgp_work piece = lgp_work_slice(work, plan, first, lgp_least(most, work->count - first));
        if (lgp_plan_is_counted(plan)) runner->points_done = done_before + first;
        status = predict_in_order(runner, plan, &piece, error);
    }
    runner->points_done = done_before; /* The caller counts the whole. */
    return status;
}
