#include "core/src/predict/indexing.h"

#include <stdlib.h>

#include "core/src/plan/cost.h"
#include "core/src/predict/first_need.h"

#define TASK_LEAVES 64      /* A subtree of no more is one task, of a few milliseconds. */
#define SPLIT_SECONDS 15e-9 /* For each point. */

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

static lgp_status build(void *context, lgp_runner *runner, lgp_error *error) {
    lgp_index *index = context;
    return lgp_build_tree(runner, &index->space, &index->tree, error);
}

lgp_status lgp_build_index(lgp_runner *runner, lgp_index *index, lgp_error *error) {
    return index ? lgp_make_once(&index->built, build, index, runner, error) : LGP_OK;
}
