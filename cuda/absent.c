/* The GPU back end of a build without nvcc. */
#include "cuda/gpu.h"

lgp_status lgp_gpu_count(size_t *count, lgp_error *error) {
    *count = 0;
    return lgp_fail(error, LGP_DEVICE, "this program was built without CUDA");
}

lgp_status lgp_gpu_backend_new(size_t device, bool screens, lgp_backend **backend, lgp_error *error) {
    (void)screens;
    *backend = NULL;
    return lgp_gpu_count(&device, error);
}

lgp_status lgp_gpu_screened(lgp_backend *backend, uint32_t *count, lgp_error *error) {
    (void)backend;
    size_t devices;
    *count = 0;
    return lgp_gpu_count(&devices, error);
}
