#include "cuda/surfaces.cuh"

#include "cuda/calls.cuh"

static size_t form_values(const lgp_surface *surface) {
    return lgp_form_size(surface->form->inputs, surface->form->directions);
}

/* Any strips come first, and then the arrays as they lie on the host, and the form's values. */
static size_t strip_values(const lgp_surface *surface) {
    return surface->strips ? lgp_strip_start(surface->stride) : 0;
}

static lgp_status upload(const lgp_surface *surface, cudaStream_t stream, double *arrays, lgp_error *error) {
    const struct {
        const double *values;
        size_t count;
    } parts[] = {{surface->strips, strip_values(surface)},
                 {surface->features, lgp_surface_values(surface)},
                 {surface->form->values, form_values(surface)}};
    for (const auto &part : parts) {
        if (part.count)
            CUDA_TRY(
                cudaMemcpyAsync(arrays, part.values, part.count * sizeof(double), cudaMemcpyHostToDevice, stream));
        arrays += part.count;
    }
    return CUDA(cudaStreamSynchronize(stream));
}

static lgp_status replace(held_surface *place, const lgp_surface *surface, cudaStream_t stream, lgp_error *error) {
    void *memory = place->arrays;
    *place = held_surface{};
    if (memory) CUDA_TRY(cudaFree(memory));
    CUDA_TRY(cudaMalloc(&memory, (strip_values(surface) + lgp_surface_values(surface) + form_values(surface)) *
                                     sizeof(double)));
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

    double *arrays = found.arrays + strip_values(host);
    surface->form = *host->form;
    surface->form.values = arrays + lgp_surface_values(host);
    surface->covariance = host->covariance;
    surface->covariance.weights = arrays + (host->covariance.weights - host->features);
    surface->count = (uint32_t)host->count;
    surface->stride = (uint32_t)host->stride;
    surface->features = arrays;
    surface->weights = arrays + (host->weights - host->features);
    surface->strips = plan->means_alone ? nullptr : found.arrays;
    return LGP_OK;
}

void clear_shelf(surface_shelf *shelf, int device) {
    for (held_surface &place : shelf->held) {
        if (place.arrays) defer_failure(device, cudaFree(place.arrays));
        place = held_surface{};
    }
}
