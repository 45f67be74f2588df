/* A design's copy on a device. It hangs on the index, so it is freed with it: never while a plan is using it. */
#pragma once
#include "cuda/launch.cuh"

/* Whether a batch should be left to the CPU, since the index did not fit when it was last tried. Memory may have
 * come free since, so after some such batches, twice as many each time, one is let through. */
bool is_waiting_for_room(const lgp_index *index, int device);

/* Copies whatever the plan needs and the device lacks, and points the launch at it. */
lgp_status make_resident(const lgp_plan *plan, int device, cudaStream_t stream, launch_arguments *launch,
                         lgp_error *error);
