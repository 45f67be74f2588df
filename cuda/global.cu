/* A global stage on the device. One block takes a point, and its threads share the centres. */
#include "cuda/block.cuh"

/* Every thread gets the sum, which is taken in a fixed order. */
DEVICE double block_sum(double own) {
    double *sums = dynamic_shared;
    sums[threadIdx.x] = own;
    __syncthreads();
    for (uint32_t half = THREADS / 2; half > 0; half /= 2) {
        if (threadIdx.x < half) sums[threadIdx.x] += sums[threadIdx.x + half];
        __syncthreads();
    }
    const double total = sums[0];
    __syncthreads();
    return total;
}

DEVICE double offset_from(const device_surface &surface, uint32_t centre, const double *q, size_t feature) {
    return q[feature] - surface.features[feature * surface.stride + centre];
}

DEVICE double joint_distance(const device_surface &surface, uint32_t centre, const double *q) {
    double sum = 0;
    for (size_t k = 0; k < surface.covariance.joint; k++) sum += lgp_square(offset_from(surface, centre, q, k));
    return sum;
}

/* Leaves the correlations in k. */
DEVICE double mean_at(const device_surface &surface, const double *q, double *k) {
    const lgp_covariance &covariance = surface.covariance;
    double sum = 0;
    FOR_EACH (i, surface.count) {
        double correlation =
            covariance.weights[0] * lgp_correlation(covariance.kernel, joint_distance(surface, i, q));
        for (size_t part = 0; part < covariance.parts; part++) {
            const double distance = lgp_square(offset_from(surface, i, q, covariance.joint + part));
            correlation += covariance.weights[1 + part] * lgp_correlation(covariance.kernel, distance);
        }
        k[i] = correlation;
        sum += correlation * surface.weights[i];
    }
    return surface.level + block_sum(sum);
}

/* A thread takes a row of L^-1, so the threads of a strip read neighbouring values. */
DEVICE double explained_by(const device_surface &surface, const double *k) {
    double sum = 0;
    FOR_EACH (row, surface.count) {
        const double *entries = surface.strips + lgp_strip_start(row - row % LGP_STRIP) + row % LGP_STRIP;
        double solved = 0;
        for (uint32_t j = 0; j <= row; j++) solved += entries[(size_t)j * LGP_STRIP] * k[j];
        sum += solved * solved;
    }
    return block_sum(sum);
}

/* Each thread reads only the values of `slopes` that it wrote. */
DEVICE void write_gradient(const device_surface &surface, const double *q, double *slopes, double *gradient) {
    const lgp_covariance &covariance = surface.covariance;
    FOR_EACH (i, surface.count) slopes[i] = lgp_correlation_slope(covariance.kernel, joint_distance(surface, i, q));
    for (size_t k = 0; k < lgp_feature_count(&covariance); k++) {
        const bool is_part = k >= covariance.joint;
        double sum = 0;
        FOR_EACH (i, surface.count) {
            const double offset = offset_from(surface, i, q, k);
            const double slope = is_part ? lgp_correlation_slope(covariance.kernel, offset * offset) : slopes[i];
            sum += surface.weights[i] * slope * offset;
        }
        const double total = block_sum(sum);
        if (threadIdx.x == 0) gradient[k] = 2 * covariance.weights[is_part ? 1 + k - covariance.joint : 0] * total;
    }
}

static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR)
    predict_global(const __grid_constant__ launch_arguments launch) {
    const device_surface &surface = launch.surface;
    const lgp_work &work = launch.work;
    const size_t features = lgp_feature_count(&surface.covariance);
    double *k = reinterpret_cast<double *>(launch.slabs + blockIdx.x * launch.layout.slab_bytes);
    for (size_t i = blockIdx.x; i < work.count; i += gridDim.x) {
        const double *q = work.points + i * features;
        const double mean = mean_at(surface, q, k);
        if (threadIdx.x == 0) work.mean[i] = mean;
        if (surface.strips) {
            const double explained = explained_by(surface, k);
            if (threadIdx.x == 0) work.variance[i] = fmax(1 - explained, 0.0);
        }
        if (work.gradient) write_gradient(surface, q, k, work.gradient + i * features);
    }
}

entry_function global_entry() { return predict_global; }
