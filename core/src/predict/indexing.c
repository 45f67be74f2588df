#include "core/src/predict/indexing.h"

#include <stdlib.h>
#include <time.h>

#include "core/src/plan/cost.h"

#define TASK_LEAVES 64      /* A subtree of no more is one task, of a few milliseconds. */
#define SPLIT_SECONDS 15e-9 /* For each point. */
#define WAIT_NANOSECONDS 20000000

/* The top of the tree, level by level: the children of subtree i are 2 i + 1 and 2 i + 2. */
typedef struct {
    lgp_tree_builder builder;
    lgp_subtree *subtrees;
    size_t first; /* Of the level that is being worked on. */
} tree_top;

static lgp_status split(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    (void)workspace;
    (void)error;
    const tree_top *top = context;
    const size_t at = top->first + i;
    lgp_kdtree_split(&top->builder, top->subtrees[at]);
    top->subtrees[2 * at + 1] = lgp_child(top->subtrees[at], false);
    top->subtrees[2 * at + 2] = lgp_child(top->subtrees[at], true);
    return LGP_OK;
}

static lgp_status fill(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    (void)workspace;
    (void)error;
    const tree_top *top = context;
    lgp_kdtree_fill(&top->builder, top->subtrees[top->first + i]);
    return LGP_OK;
}

static lgp_status build_levels(lgp_runner *runner, tree_top *top, size_t bottom_width, lgp_error *error) {
    const lgp_kdtree *tree = top->builder.tree;
    top->subtrees[0] = lgp_root(tree);
    for (size_t width = 1; width < bottom_width; width *= 2) {
        LGP_TRY(runner->run_tasks(runner, width, SPLIT_SECONDS * (double)tree->count / (double)width, split, top,
                                  error));
        top->first += width;
    }
    const double seconds = lgp_tree_cost(lgp_steps_in(tree->count, bottom_width), tree->dim);
    LGP_TRY(runner->run_tasks(runner, bottom_width, seconds, fill, top, error));
    for (size_t at = top->first; at-- > 0;) lgp_kdtree_join(&top->builder, top->subtrees[at]);
    return LGP_OK;
}

lgp_status lgp_build_tree(lgp_runner *runner, const lgp_space *space, lgp_kdtree *tree, lgp_error *error) {
    tree_top top = {0};
    lgp_kdtree_free(tree);
    LGP_TRY(lgp_kdtree_open(space, tree, &top.builder, error));
    size_t bottom_width = 1;
    while (bottom_width * TASK_LEAVES < tree->leaf_count) bottom_width *= 2;
    top.subtrees = malloc(2 * bottom_width * sizeof *top.subtrees);
    const lgp_status status = top.subtrees ? build_levels(runner, &top, bottom_width, error) : lgp_no_memory(error);
    free(top.subtrees);
    free(top.builder.entries);
    if (status == LGP_OK) return lgp_kdtree_finish(space, tree, error);
    lgp_kdtree_free(tree);
    return status;
}

/* Waits a little for another thread's build, and returns how the index stood. If unbuilt, it is now the caller's to
 * build. */
static int claim(lgp_index *index) {
    const long second = 1000000000;
    pthread_mutex_lock(&index->lock);
    if (index->progress == LGP_BUILDING) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_sec += (until.tv_nsec + WAIT_NANOSECONDS) / second;
        until.tv_nsec = (until.tv_nsec + WAIT_NANOSECONDS) % second;
        pthread_cond_timedwait(&index->build_ended, &index->lock, &until);
    }
    const int progress = index->progress;
    if (progress == LGP_UNBUILT) __atomic_store_n(&index->progress, LGP_BUILDING, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&index->lock);
    return progress;
}

lgp_status lgp_build_index(lgp_runner *runner, lgp_index *index, lgp_error *error) {
    if (!index) return LGP_OK;
    int progress = claim(index);
    for (; progress == LGP_BUILDING; progress = claim(index)) LGP_TRY(lgp_check_watch(runner, error));
    if (progress == LGP_BUILT) return LGP_OK;

    const lgp_status status = lgp_build_tree(runner, &index->space, &index->tree, error);
    pthread_mutex_lock(&index->lock);
    __atomic_store_n(&index->progress, status == LGP_OK ? LGP_BUILT : LGP_UNBUILT, __ATOMIC_RELEASE);
    pthread_cond_broadcast(&index->build_ended);
    pthread_mutex_unlock(&index->lock);
    return status;
}
