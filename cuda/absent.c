/* The GPU back end of a build without nvcc. */
#include "cuda/gpu.h"

lgp_status lgp_gpu_count(size_t *count, lgp_error *error) {
    *count = 0;
    return lgp_fail(error, LGP_DEVICE, "this program was built without CUDA");
}

lgp_status lgp_gpu_backend_new(size_t device, lgp_backend **backend, lgp_error *error) {
    *backend = NULL;
    return lgp_gpu_count(&device, error);
}
