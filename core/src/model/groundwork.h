/* What a large model computes from every row as it is prepared, so that a store can keep it for the next start. */
#pragma once
#include "core/src/model/local.h"

/* Calls `visit` for each stage of the design's model that could have any, always in the same order. */
typedef lgp_status lgp_groundwork_visit(lgp_local_stage *, size_t number, void *context, lgp_error *);
lgp_status lgp_walk_groundwork(const lgp_design *design, lgp_groundwork_visit *visit, void *context,
                               lgp_error *error);

/* Copies it out of a prepared stage. It has no rows if it is not worth keeping. Free it even if this fails. */
lgp_status lgp_copy_groundwork(const lgp_local_stage *local, lgp_groundwork *copy, lgp_error *error);
