/* Builds an index's tree as a runner's tasks, so that it is shared among threads and cancelled like
 * any other work. */
#pragma once
#include "core/src/predict/runner.h"

/* Replaces the tree by the one that lgp_kdtree_build would make. On failure it is empty. */
lgp_status lgp_build_tree(lgp_runner *runner, const lgp_space *space, lgp_kdtree *tree, lgp_error *error);

/* Builds the index's tree unless it has one, or waits for the thread that is building it. Accepts NULL. */
lgp_status lgp_build_index(lgp_runner *runner, lgp_index *index, lgp_error *error);
