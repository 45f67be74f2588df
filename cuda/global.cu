/* A global stage on the device, in three launches. The first gives each point its correlations k and its mean. The
 * second multiplies the inverse factor by those, and the third adds up the variance. Each sum has one order, so the
 * bits do not depend on the batch. */
#include "cuda/device.cuh"

DEVICE double offset_from(const device_surface &surface, uint32_t centre, const double *q, size_t feature) {
    return q[feature] - surface.features[feature * surface.stride + centre];
}

DEVICE double joint_distance(const device_surface &surface, uint32_t centre, const double *q) {
    double sum = 0;
    for (size_t k = 0; k < surface.covariance.joint; k++) sum += lgp_square(offset_from(surface, centre, q, k));
    return sum;
}

DEVICE double decay_from(const device_surface &surface, uint32_t centre, const double *q, size_t feature) {
    return lgp_decay_rate(surface.covariance.kernel) * fabs(offset_from(surface, centre, q, feature));
}

DEVICE double joint_correlation(const device_surface &surface, uint32_t centre, const double *q) {
    const lgp_covariance &covariance = surface.covariance;
    if (!lgp_is_product(covariance.kernel, covariance.joining))
        return lgp_correlation(covariance.kernel, joint_distance(surface, centre, q));
    double decays = 0;
    double polynomials = 1;
    for (size_t k = 0; k < covariance.joint; k++) {
        const double decay = decay_from(surface, centre, q, k);
        decays += decay;
        polynomials *= lgp_polynomial(covariance.kernel, decay);
    }
    return lgp_product_of(polynomials, decays);
}

DEVICE double correlation_with(const device_surface &surface, uint32_t centre, const double *q) {
    const lgp_covariance &covariance = surface.covariance;
    double whole = covariance.weights[0] * joint_correlation(surface, centre, q);
    for (size_t part = 0; part < covariance.parts; part++) {
        const double square = lgp_square(offset_from(surface, centre, q, covariance.joint + part));
        const double own = lgp_correlation(covariance.kernel, square);
        if (covariance.joining == LGP_ANOVA) {
            whole *= lgp_anova_factor(covariance.weights[1 + part], own);
        } else {
            whole += covariance.weights[1 + part] * own;
        }
    }
    return whole;
}

DEVICE void place(const lgp_form &form, const double *inputs, double *warped, double *features) {
    FOR_LANES (k, 0, form.inputs) warped[k] = lgp_form_input(&form, inputs, k).value;
    __syncwarp();
    FOR_LANES (f, 0, lgp_form_features(&form)) features[f] = lgp_form_feature(&form, warped, f);
    __syncwarp();
}

/* What the slopes of one correlation along all the features have in common. */
DEVICE double common_slope(const device_surface &surface, uint32_t centre, const double *q) {
    const lgp_covariance &covariance = surface.covariance;
    if (covariance.joining == LGP_ANOVA) return correlation_with(surface, centre, q);
    if (lgp_is_product(covariance.kernel, covariance.joining))
        return covariance.weights[0] * joint_correlation(surface, centre, q);
    return 2 * covariance.weights[0] * lgp_correlation_slope(covariance.kernel, joint_distance(surface, centre, q));
}

/* A correlation's slope along feature k, over its offset. */
DEVICE double slope_along(const lgp_covariance &covariance, size_t k, double offset, double common) {
    const int kernel = covariance.kernel;
    if (k < covariance.joint) {
        if (!lgp_is_product(kernel, covariance.joining)) return common;
        return common * lgp_product_slope(kernel, lgp_decay_rate(kernel) * fabs(offset));
    }
    const double weight = covariance.weights[1 + k - covariance.joint];
    const double own = 2 * weight * lgp_correlation_slope(kernel, offset * offset);
    if (covariance.joining != LGP_ANOVA) return own;
    return own * common / lgp_anova_factor(weight, lgp_correlation(kernel, offset * offset));
}

/* Of the mean, along the features. Each lane reads only the values of `room` that it wrote. */
DEVICE void find_slopes(const device_surface &surface, const double *q, double *room, double *slopes) {
    FOR_LANES (i, 0, surface.count) room[i] = common_slope(surface, i, q);
    for (size_t k = 0; k < lgp_feature_count(&surface.covariance); k++) {
        double sum = 0;
        FOR_LANES (i, 0, surface.count) {
            const double offset = offset_from(surface, i, q, k);
            sum += surface.weights[i] * slope_along(surface.covariance, k, offset, room[i]) * offset;
        }
        sum = warp_sum(sum);
        if (is_first_lane()) slopes[k] = sum;
    }
    __syncwarp();
}

/* A warp takes a point, and its lanes share the centres. */
static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR)
    correlate(const __grid_constant__ launch_arguments launch) {
    const device_surface &surface = launch.surface;
    const lgp_form &form = surface.form;
    FOR_EACH_WARPS_POINT (i, launch) {
        const double *inputs = launch.work.points + i * form.inputs;
        double *q = in_record<double>(launch, i, launch.record.features);
        double *k = in_record<double>(launch, i, launch.record.k);
        place(form, inputs, in_record<double>(launch, i, launch.record.warped), q);
        if (launch.work.features) {
            FOR_LANES (f, 0, lgp_form_features(&form))
                launch.work.features[i * lgp_form_features(&form) + f] = q[f];
            continue;
        }
        if (launch.work.gradient) {
            double *slopes = in_record<double>(launch, i, launch.record.slopes);
            find_slopes(surface, q, k, slopes);
            FOR_LANES (input, 0, form.inputs)
                launch.work.gradient[i * form.inputs + input] =
                    lgp_form_gather(&form, slopes, 1, input) * lgp_form_input(&form, inputs, input).slope;
        }
        double sum = 0;
        FOR_LANES (centre, 0, surface.stride) {
            const double correlation = centre < surface.count ? correlation_with(surface, centre, q) : 0;
            if (surface.strips) k[centre] = correlation;
            sum += correlation * surface.weights[centre];
        }
        sum = warp_sum(sum);
        if (is_first_lane()) launch.work.mean[i] = form.values[LGP_LEVEL] + sum;
    }
}

/* A thread has one row of each of the panel's strips, for this many of the tile's points. */
enum { OWN_POINTS = TILE_POINTS * LGP_STRIP / THREADS, POINT_STEP = THREADS / LGP_STRIP };
static_assert(THREADS == LGP_STRIP * LGP_STRIP, "a thread loads one value of a strip's square");

/* Copies LGP_STRIP columns of the panel, and those correlations of the tile. What lies beyond either is 0. */
DEVICE void load_tile(const launch_arguments &launch, uint32_t first_row, size_t first_point, uint32_t column) {
    tile_state &tile = *in_shared<tile_state>(0);
    const uint32_t low = threadIdx.x % LGP_STRIP;
    const uint32_t high = threadIdx.x / LGP_STRIP;
    for (uint32_t strip = 0; strip < PANEL_STRIPS; strip++) {
        const uint32_t row = first_row + strip * LGP_STRIP;
        const bool exists = row < launch.surface.stride && column <= row;
        tile.panel[strip][high][low] =
            exists ? launch.surface.strips[lgp_strip_start(row) + (size_t)column * LGP_STRIP + threadIdx.x] : 0;
    }
    for (uint32_t p = high; p < TILE_POINTS; p += POINT_STEP) {
        const bool exists = first_point + p < launch.work.count;
        tile.correlations[p][low] =
            exists ? in_record<double>(launch, first_point + p, launch.record.k)[column + low] : 0;
    }
}

/* Writes the panel's share of |L^-1 k|^2 for each point of the tile. */
DEVICE void explain_tile(const launch_arguments &launch, uint32_t panel, size_t first_point) {
    const tile_state &tile = *in_shared<tile_state>(0);
    const uint32_t row = threadIdx.x % LGP_STRIP;
    const uint32_t point = threadIdx.x / LGP_STRIP;
    double solved[PANEL_STRIPS][OWN_POINTS] = {};
    for (uint32_t column = 0; column < min((panel + 1) * PANEL_ROWS, launch.surface.stride); column += LGP_STRIP) {
        load_tile(launch, panel * PANEL_ROWS, first_point, column);
        __syncthreads();
        ROLLED for (uint32_t j = 0; j < LGP_STRIP; j++) {
            for (uint32_t strip = 0; strip < PANEL_STRIPS; strip++) {
                for (uint32_t p = 0; p < OWN_POINTS; p++)
                    solved[strip][p] += tile.panel[strip][j][row] * tile.correlations[point + p * POINT_STEP][j];
            }
        }
        __syncthreads();
    }
    UNROLLED for (uint32_t p = 0; p < OWN_POINTS; p++) {
        double sum = 0;
        for (uint32_t strip = 0; strip < PANEL_STRIPS; strip++) sum += solved[strip][p] * solved[strip][p];
        sum = warp_sum(sum, LGP_STRIP);
        const size_t i = first_point + point + (size_t)p * POINT_STEP;
        if (row == 0 && i < launch.work.count) in_record<double>(launch, i, launch.record.shares)[panel] = sum;
    }
}

DEVICE uint32_t panel_count(const launch_arguments &launch) {
    return (launch.surface.stride + PANEL_ROWS - 1) / PANEL_ROWS;
}

/* The longest panels go first, so that the blocks end together. */
static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR)
    explain(const __grid_constant__ launch_arguments launch) {
    const uint32_t tiles = (uint32_t)(launch.work.count + TILE_POINTS - 1) / TILE_POINTS;
    for (uint32_t item = blockIdx.x; item < tiles * panel_count(launch); item += gridDim.x)
        explain_tile(launch, panel_count(launch) - 1 - item / tiles, (size_t)(item % tiles) * TILE_POINTS);
}

static __global__ void __launch_bounds__(THREADS) total(const __grid_constant__ launch_arguments launch) {
    for (size_t i = blockIdx.x * blockDim.x + threadIdx.x; i < launch.work.count;
         i += (size_t)gridDim.x * blockDim.x) {
        double explained = 0;
        for (uint32_t panel = 0; panel < panel_count(launch); panel++)
            explained += in_record<double>(launch, i, launch.record.shares)[panel];
        launch.work.variance[i] = fmax(1 - explained, 0.0);
    }
}

entry_function correlate_entry() { return correlate; }
entry_function explain_entry() { return explain; }
entry_function total_entry() { return total; }
