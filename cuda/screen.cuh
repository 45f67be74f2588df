/* The single-precision screen of screen.c, under the rules of ceilings.h, whose symbols these are. The pass over
 * the candidates moves half the bytes that alc.cuh's does, and uses no doubles. Those are left to
 * the chosen rows. */
#pragma once
#include "cuda/block.cuh"

typedef float floats;
LGP_SHARED float floats_abs(float x) { return fabsf(x); }
LGP_SHARED float floats_max(float a, float b) { return fmaxf(a, b); }
#include "core/src/simd/ceilings.h"

/* The arrays of floats, with a value for each candidate. A floor of infinity takes a candidate out. */
enum { SIGMA, RESIDUAL, FLOOR, CEILING };

/* The arrays of doubles, with a value for each chosen row. Two contenders take turns with their rows of l. */
enum { W, BETA, SLIP, H, FIRST_L, SECOND_L };
static_assert(SECOND_L + 1 == SCREEN_VECTORS && LGP_MAX_DEGREE + 1 == SERIES_TERMS, "the layout has room for each");

/* A candidate, scored in doubles. */
struct contender {
    uint64_t key;
    uint32_t candidate, l; /* Which array holds its row. */
    double sigma2, variance, residual;
};

/* Every thread holds the same. */
struct screen_state {
    const query_block &block;
    const lgp_entry *candidates;
    uint32_t count, size, n;
    double stretch, reach, least_nugget, precision;

    __device__ float *floats_of(int array) const {
        return reinterpret_cast<float *>(block.working()) + array * block.layout.stride;
    }
    __device__ double *doubles_of(uint32_t array) const {
        return block.shared<double>(block.layout.screen_vectors) + array * size;
    }
    __device__ double &m(uint32_t i, uint32_t k) const {
        return block.global<double>(block.layout.inverse)[k * size + i];
    }
    __device__ double &chosen_z(uint32_t i, uint32_t k) const {
        return block.global<double>(block.layout.local_x)[k * size + i];
    }
    __device__ double z(uint32_t c, uint32_t k) const {
        const double x = block.launch.tree.points[candidates[c].slot * block.launch.tree.dim + k];
        return (x - block.shared<double>(block.layout.q)[k]) * stretch;
    }
    __device__ double nugget(uint32_t c) const {
        return block.state().nugget *
               (block.launch.nugget_factor ? block.launch.nugget_factor[candidates[c].row] : 1);
    }
};

DEVICE float expm1_series(float t, const float *series, int degree) {
    float sum = series[degree];
    for (int k = degree - 1; k > 0; k--) sum = sum * t + series[k];
    return t * sum;
}

/* False if the candidates are too far, or their nuggets too extreme, for floats. The bits of such values are in the
 * same order as the values. */
DEVICE bool measure(screen_state &screen) {
    block_state &state = screen.block.state();
    leader farthest = {0, 0};
    leader quietest = {0, 0};
    FOR_EACH (c, screen.count) {
        const uint64_t distance = lgp_to_bits(screen.candidates[c].key);
        const uint64_t quietness = ~lgp_to_bits(screen.nugget(c));
        if (distance > farthest.key) farthest.key = distance;
        if (quietness > quietest.key) quietest.key = quietness;
    }
    if (threadIdx.x == 0) lgp_fill_series(screen.block.shared<float>(screen.block.layout.series));
    screen.reach = lgp_from_bits(elect(state, farthest).key) * 2 / state.lengthscale;
    __syncthreads();
    screen.least_nugget = lgp_from_bits(~elect(state, quietest).key);
    __syncthreads();
    return lgp_screen_suits(screen.reach, screen.least_nugget, state.nugget);
}

DEVICE void gather_floats(const screen_state &screen) {
    const query_block &block = screen.block;
    const float *series = block.shared<float>(block.layout.series);
    const int degree = lgp_series_degree(series, screen.reach);
    const float error = (float)lgp_series_error(1, screen.reach);
    const double rate = 2 / block.state().lengthscale;
    const plane_stack<float> planes(block);
    FOR_EACH (c, screen.count) {
        for (uint32_t k = 0; k < block.dim; k++) planes.at(k, c) = (float)screen.z(c, k);
        const float spread = expm1_series((float)(screen.candidates[c].key * rate), series, degree);
        const float sigma2 = spread + (float)screen.nugget(c) * (1 + spread);
        screen.floats_of(SIGMA)[c] = sqrtf(sigma2 * (1 + error));
        screen.floats_of(RESIDUAL)[c] = 1;
        screen.floats_of(FLOOR)[c] = sigma2 * (1 - error);
    }
    __syncthreads();
}

/* The first warp adds up the terms, which the lanes share as FOR_EACH_LANE does, and every thread gets the sums. */
DEVICE void share_sums(block_state &state, double &one, double &other) {
    if (threadIdx.x < WARP) {
        one = warp_sum(one);
        other = warp_sum(other);
    }
    if (threadIdx.x == 0) {
        state.screen_sums[0] = one;
        state.screen_sums[1] = other;
    }
    __syncthreads();
    one = state.screen_sums[0];
    other = state.screen_sums[1];
    __syncthreads();
}

#define FOR_EACH_LANE(index, count)                                                                                \
    for (uint32_t index = threadIdx.x; threadIdx.x < WARP && (index) < (count); (index) += WARP)

DEVICE contender score(const screen_state &screen, uint32_t candidate, uint32_t array) {
    double *h = screen.doubles_of(H);
    double *l = screen.doubles_of(array);
    FOR_EACH (i, screen.n + 1) {
        double t = 0;
        for (uint32_t k = 0; k < screen.block.dim; k++) {
            const double z = screen.z(candidate, k);
            t += z * (i < screen.n ? screen.chosen_z(i, k) : z);
        }
        h[i] = expm1(t); /* The last is the candidate's own. */
    }
    __syncthreads();
    const double spread = h[screen.n];
    double ll = 0;
    double lw = 0;
    FOR_EACH_LANE (i, screen.n) {
        double sum = 0;
        for (uint32_t k = 0; k <= i; k++) sum += screen.m(i, k) * h[k];
        l[i] = sum;
        ll += sum * sum;
        lw += sum * screen.doubles_of(W)[i];
    }
    share_sums(screen.block.state(), ll, lw);
    const double sigma2 = spread + screen.nugget(candidate) * (1 + spread);
    const uint64_t key = lgp_screened_key(1 - lw, sigma2 - ll, screen.precision, screen.candidates[candidate].row);
    return contender{key, candidate, array, sigma2, sigma2 - ll, 1 - lw};
}

/* Adds a pivot to the chosen rows. */
DEVICE lgp_screen_step adopt(screen_state &screen, const contender &pivot) {
    const query_block &block = screen.block;
    const uint32_t j = screen.n;
    const double *l = screen.doubles_of(pivot.l);
    const double scale = 1 / sqrt(pivot.variance);
    const double w = pivot.residual * scale;
    const double reach = sqrt(screen.candidates[pivot.candidate].key * screen.reach) * screen.stretch;
    double l_error = 0;
    double u_error = 0;
    double variances = 0; /* Entry i of l is part of the i conditional variances before it. */
    FOR_EACH_LANE (i, j) {
        double sum = 0;
        for (uint32_t k = i; k < j; k++) sum += screen.m(k, i) * l[k];
        const double m = -sum * scale;
        screen.m(j, i) = m;
        screen.doubles_of(BETA)[i] += w * m;
        l_error += fabs(m) * screen.doubles_of(SLIP)[i];
        u_error += fabs(screen.doubles_of(BETA)[i]) * screen.doubles_of(SLIP)[i];
        variances += l[i] * l[i] * i;
    }
    if (threadIdx.x < WARP) {
        const double slip = lgp_slip(block.dim, reach, pivot.sigma2, j, warp_sum(variances) + j * pivot.variance);
        if (threadIdx.x == 0) {
            screen.m(j, j) = scale;
            screen.doubles_of(W)[j] = w;
            screen.doubles_of(BETA)[j] = w * scale;
            screen.doubles_of(SLIP)[j] = slip;
            screen.floats_of(FLOOR)[pivot.candidate] = INFINITY;
            l_error += scale * slip;
            u_error += fabs(w) * scale * slip;
        }
    }
    float *pivot_floats = block.shared<float>(block.layout.pivot);
    FOR_EACH (k, block.dim) {
        screen.chosen_z(j, k) = screen.z(pivot.candidate, k);
        pivot_floats[k] = (float)screen.chosen_z(j, k);
    }
    FOR_EACH (k, j) pivot_floats[block.dim + k] = (float)l[k];
    share_sums(block.state(), l_error, u_error);

    screen.n++;
    screen.precision += w * w;
    const lgp_pivot_effect effect = {scale, w, l_error, u_error};
    const int degree = lgp_series_degree(block.shared<float>(block.layout.series), reach);
    return lgp_step_for(&effect, degree, screen.n, screen.precision, screen.least_nugget);
}

/* Gives every candidate its value of l for the row that was last adopted, and its ceiling. */
DEVICE void extend_floats(const screen_state &screen, const lgp_screen_step &step) {
    const query_block &block = screen.block;
    const uint32_t stride = block.layout.stride;
    const uint32_t j = screen.n - 1;
    const plane_stack<float> planes(block);
    const float *pivot = block.shared<float>(block.layout.pivot);
    FOR_EACH (turn, stride) {
        const uint32_t c = j % 2 ? stride - 1 - turn : turn;
        if (c >= screen.count) continue;
        float t = 0;
        planes.read(0, block.dim, c, [&](uint32_t k, float z) { t += z * pivot[k]; });
        float l = expm1_series(t, block.shared<float>(block.layout.series), step.degree);
        planes.read(block.dim, block.dim + j, c, [&](uint32_t k, float earlier) { l -= earlier * pivot[k]; });
        l *= step.scale;
        const float sigma = screen.floats_of(SIGMA)[c];
        const float residual = screen.floats_of(RESIDUAL)[c] - l * step.w;
        const float floor = lgp_next_floor(screen.floats_of(FLOOR)[c], l, sigma, &step);
        planes.at(block.dim + j, c) = l;
        screen.floats_of(RESIDUAL)[c] = residual;
        screen.floats_of(FLOOR)[c] = floor;
        screen.floats_of(CEILING)[c] = lgp_ceiling(residual, floor, sigma, &step);
    }
    __syncthreads();
}

/* The candidate with the highest ceiling above the bar, whose ceiling is then cleared; or LGP_NO_ROW. */
DEVICE uint32_t next_contender(const screen_state &screen, float bar) {
    float *ceilings = screen.floats_of(CEILING);
    float highest = bar;
    uint32_t own = LGP_NO_ROW;
    FOR_EACH (c, screen.count) {
        if (ceilings[c] <= highest) continue;
        highest = ceilings[c];
        own = c;
    }
    const uint64_t key = own == LGP_NO_ROW ? 0 : lgp_score_key(highest, own);
    const uint32_t candidate = elect(screen.block.state(), leader{key, own}).candidate;
    if (candidate != LGP_NO_ROW && candidate == own) ceilings[own] = 0;
    return candidate;
}

/* Lists the local design's rows in shared memory, as alc.cuh would. False if it declines, or gives up. */
DEVICE bool screen_rows(const query_block &block, const lgp_entry *candidates, uint32_t count, uint32_t start,
                        uint32_t size) {
    if (count < LGP_SCREEN_BREADTH * size) return false;
    screen_state screen = {block, candidates, count, size, 0, sqrt(2 / block.state().lengthscale), 0, 0, 1};
    if (!measure(screen)) return false;
    gather_floats(screen);

    for (bool promising = true; promising;) {
        const bool is_given = screen.n < start;
        uint32_t next =
            is_given ? block.shared<uint32_t>(block.layout.nearest)[screen.n] : next_contender(screen, 0);
        contender best = {0, LGP_NO_ROW, FIRST_L, 0, 0, 0};
        for (size_t allowed = lgp_most_contenders(count); next != LGP_NO_ROW && allowed > 0; allowed--) {
            const contender rival = score(screen, next, best.l == FIRST_L ? SECOND_L : FIRST_L);
            if (rival.key >= best.key) best = rival;
            const float bar = lgp_bar(best.residual, best.variance, screen.precision);
            next = is_given ? LGP_NO_ROW : next_contender(screen, bar);
        }
        if (next != LGP_NO_ROW || best.candidate == LGP_NO_ROW) return false;

        if (threadIdx.x == 0) block.shared<uint32_t>(block.layout.rows)[screen.n] = candidates[best.candidate].row;
        if (screen.n + 1 == size) return true;
        const lgp_screen_step step = adopt(screen, best);
        extend_floats(screen, step);
        promising = screen.n < start || lgp_screen_is_promising(step.u_error, screen.n, size);
    }
    return false;
}
