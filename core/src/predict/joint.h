/* A path of points: one local design for all of them, and their full covariance. */
#pragma once
#include "core/src/predict/query.h"

/* Doubles of scratch, and entries, that a path of `points` points needs. */
size_t lgp_joint_scratch(const lgp_plan *plan, size_t points);
static inline size_t lgp_joint_room(size_t candidates) { return candidates + LGP_SEARCH_ROOM(candidates); }

void lgp_joint_predict(lgp_query *query);
