#include "cuda/surfaces.cuh"

#include "cuda/calls.cuh"

/* The arrays lie as they do on the host, and the strips follow them. */
static lgp_status upload(const lgp_surface *surface, cudaStream_t stream, double *arrays, lgp_error *error) {
    const size_t values = lgp_surface_values(surface);
    CUDA_TRY(cudaMemcpyAsync(arrays, surface->features, values * sizeof(double), cudaMemcpyHostToDevice, stream));
    CUDA_TRY(cudaMemcpyAsync(arrays + values, surface->strips, lgp_strip_start(surface->stride) * sizeof(double),
                             cudaMemcpyHostToDevice, stream));
    return CUDA(cudaStreamSynchronize(stream));
}

static lgp_status replace(held_surface *place, const lgp_surface *surface, cudaStream_t stream, lgp_error *error) {
    void *memory = place->arrays;
    *place = held_surface{};
    if (memory) CUDA_TRY(cudaFree(memory));
    CUDA_TRY(cudaMalloc(&memory, lgp_surface_bytes(surface->form, surface->count, surface->strips != nullptr)));
    place->arrays = static_cast<double *>(memory);
    LGP_TRY(upload(surface, stream, place->arrays, error));
    place->fingerprint = surface->fingerprint;
    return LGP_OK;
}

lgp_status hold_surface(surface_shelf *shelf, const lgp_plan *plan, cudaStream_t stream, device_surface *surface,
                        lgp_error *error) {
    const lgp_surface *host = plan->surface;
    size_t at = 0;
    while (at + 1 < HELD_SURFACES && shelf->held[at].fingerprint != host->fingerprint) at++;
    if (shelf->held[at].fingerprint != host->fingerprint) LGP_TRY(replace(&shelf->held[at], host, stream, error));
    const held_surface found = shelf->held[at];
    memmove(shelf->held + 1, shelf->held, at * sizeof found);
    shelf->held[0] = found;

    surface->covariance = host->covariance;
    surface->covariance.weights = found.arrays + (host->covariance.weights - host->features);
    surface->count = (uint32_t)host->count;
    surface->stride = (uint32_t)host->stride;
    surface->level = host->form->values[LGP_LEVEL];
    surface->features = found.arrays;
    surface->weights = found.arrays + (host->weights - host->features);
    surface->strips = plan->means_alone ? nullptr : found.arrays + lgp_surface_values(host);
    return LGP_OK;
}

void clear_shelf(surface_shelf *shelf, int device) {
    for (held_surface &place : shelf->held) {
        if (place.arrays) defer_failure(device, cudaFree(place.arrays));
        place = held_surface{};
    }
}
