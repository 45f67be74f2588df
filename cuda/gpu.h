/* The GPU back end. A build without nvcc has the same calls, and no devices. */
#pragma once
#ifdef __cplusplus
extern "C" {
#endif
#include "core/src/plan/backend.h"

/* Where both choose the same rows, a GPU's mean is within this many predictive deviations of the CPU's. */
#define LGP_GPU_TOLERANCE 0.01

/* Fails, with the reason, if there is none to use. */
lgp_status lgp_gpu_count(size_t *count, lgp_error *error);

/* Its predict fails with LGP_NO_MEMORY if this work does not fit, and with LGP_DEVICE if the device is unfit for
 * more. With `screens` it chooses the same rows, through the single-precision screen where that applies. */
lgp_status lgp_gpu_backend_new(size_t device, bool screens, lgp_backend **backend, lgp_error *error);

/* How many searches its screen has seen through, modulo 2^32. */
lgp_status lgp_gpu_screened(lgp_backend *backend, uint32_t *count, lgp_error *error);

#ifdef __cplusplus
}
#endif
