/* Checking CUDA calls. */
#pragma once
#include "cuda/launch.cuh"

/* Lack of memory spoils only the work in hand. After any other error a device is not used again. */
static inline lgp_status checked(cudaError_t result, const char *call, lgp_error *error) {
    if (result == cudaSuccess) return LGP_OK;
    const bool cleared = result == cudaErrorMemoryAllocation && cudaGetLastError() == cudaErrorMemoryAllocation;
    return lgp_fail(error, cleared ? (int)LGP_NO_MEMORY : (int)LGP_DEVICE, "%.*s: %s", (int)strcspn(call, "("),
                    call, cudaGetErrorString(result));
}

#define CUDA(call) checked(call, #call, error)
#define CUDA_TRY(call) LGP_TRY(CUDA(call))

/* For calls that release things, whose callers cannot fail. The device's next batch reports the error.
 * An index may outlive a back end, so these are kept by device, for the whole process, as CUDA's own state is. */
void defer_failure(int device, cudaError_t result);
cudaError_t deferred_failure(int device);
