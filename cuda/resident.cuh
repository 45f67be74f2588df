/* A design's copy on a device. It hangs on the index, so it is freed with it: never while a plan is using it. */
#pragma once
#include "cuda/launch.cuh"

/* Whether an earlier attempt showed that the index does not fit. */
bool is_too_large(const lgp_index *index, int device);

/* Copies whatever the plan needs and the device lacks, and points the launch at it. */
lgp_status make_resident(const lgp_plan *plan, int device, cudaStream_t stream, launch_arguments *launch,
                         lgp_error *error);
