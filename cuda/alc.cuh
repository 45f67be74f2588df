/* The greedy search of alc.c, with the same alternating passes. L is stored by columns, so a warp's loads coalesce.
 * A step is bound by the bandwidth of those loads, and takes two barriers. */
#pragma once
#include "cuda/block.cuh"

DEVICE void gather(const block &b, const lgp_entry *candidates, uint32_t count, double lengthscale, double nugget) {
    double *x = b.global<double>(b.at.x), *v = b.working(b.at.search_is_hot), *r = v + b.at.stride;
    FOR_EACH(c, count) {
        const double *point = b.job.tree.points + candidates[c].slot * b.job.tree.dim;
        for (size_t k = 0; k < b.dim; k++) x[k * b.at.stride + c] = point[k];
        v[c] = 1 + nugget * (b.job.share ? b.job.share[candidates[c].row] : 1);
        r[c] = lgp_correlation(b.job.recipe.kernel, candidates[c].key * (1 / lengthscale));
    }
    __syncthreads();
}

/* The candidate with the greatest key in the block, or LGP_NO_ROW. */
DEVICE uint32_t elect(block_state &s, leader own) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        const leader other = {__shfl_xor_sync(~0U, own.key, distance),
                              __shfl_xor_sync(~0U, own.candidate, distance)};
        if (other.key > own.key) own = other;
    }
    if (threadIdx.x % WARP == 0) s.leaders[threadIdx.x / WARP] = own;
    __syncthreads();
    for (int warp = 0; warp < WARPS; warp++)
        if (s.leaders[warp].key > own.key) own = s.leaders[warp];
    return own.candidate;
}

/* Adds candidate p as column j, and returns the best candidate for the next step. */
DEVICE uint32_t extend(const block &b, const lgp_entry *candidates, uint32_t count, uint32_t p, uint32_t j,
                       double rate) {
    const size_t stride = b.at.stride;
    const double *x = b.global<double>(b.at.x);
    double *columns = b.global<double>(b.at.columns), *pivot = b.shared<double>(b.at.pivot);
    double *v = b.working(b.at.search_is_hot), *r = v + stride;
    const double scale = 1 / sqrt(v[p]), w = r[p] * scale;
    FOR_EACH(k, b.dim + j) pivot[k] = k < b.dim ? x[k * stride + p] : columns[(k - b.dim) * stride + p];
    __syncthreads();
    leader best = {0, LGP_NO_ROW};
    FOR_EACH(turn, b.at.stride) {
        const uint32_t c = j % 2 ? b.at.stride - 1 - turn : turn;
        if (c >= count) continue;
        double distance = 0;
        for (uint32_t k = 0; k < b.dim; k++)
            distance += (x[k * stride + c] - pivot[k]) * (x[k * stride + c] - pivot[k]);
        double l = lgp_correlation(b.job.recipe.kernel, distance * rate);
        for (uint32_t k = 0; k < j; k++) l -= columns[k * stride + c] * pivot[b.dim + k];
        columns[j * stride + c] = l *= scale;
        const double variance = v[c] = c == p ? 0 : v[c] - l * l, covariance = r[c] -= l * w;
        const uint64_t key =
            variance > LGP_SUNK ? lgp_score_key(LGP_SCORE(covariance, variance), candidates[c].row) : 0;
        if (key > best.key) best = leader{key, c};
    }
    return elect(b.state(), best);
}

/* Lists the local design's rows in shared memory, and returns how many there are. */
DEVICE uint32_t choose_rows(const block &b, const lgp_entry *candidates, uint32_t count, uint32_t start,
                            uint32_t size) {
    const uint32_t *nearest = b.shared<uint32_t>(b.at.nearest);
    uint32_t *rows = b.shared<uint32_t>(b.at.rows), n = 0;
    if (start == size) {
        n = size;
        FOR_EACH(i, size) rows[i] = candidates[nearest[i]].row;
    } else {
        const double lengthscale = b.state().lengthscale, *v = b.working(b.at.search_is_hot);
        gather(b, candidates, count, lengthscale, b.state().nugget);
        for (uint32_t next = 0, best = LGP_NO_ROW; n < size; n++) {
            while (next < start && !(v[nearest[next]] > LGP_SUNK)) next++;
            const uint32_t p = next < start ? nearest[next++] : best;
            if (p == LGP_NO_ROW) break;
            if (threadIdx.x == 0) rows[n] = candidates[p].row;
            if (n + 1 < size) best = extend(b, candidates, count, p, n, 1 / lengthscale);
        }
    }
    __syncthreads();
    return n;
}
