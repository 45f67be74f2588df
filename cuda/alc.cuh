/* The greedy search of alc.c, with the same alternating passes. L is stored by columns, so a warp's loads coalesce.
 * A step is bound by the bandwidth of those loads, and takes two barriers. */
#pragma once
#include "cuda/block.cuh"

DEVICE void gather(const query_block &block, const lgp_entry *candidates, uint32_t count, double lengthscale,
                   double nugget) {
    double *x = block.global<double>(block.layout.x);
    double *v = block.working(block.layout.search_is_hot);
    double *r = v + block.layout.stride;
    FOR_EACH (c, count) {
        const double *point = block.launch.tree.points + candidates[c].slot * block.launch.tree.dim;
        for (size_t k = 0; k < block.dim; k++) x[k * block.layout.stride + c] = point[k];
        v[c] = 1 + nugget * (block.launch.nugget_factor ? block.launch.nugget_factor[candidates[c].row] : 1);
        r[c] = lgp_correlation(block.launch.recipe.kernel, candidates[c].key * (1 / lengthscale));
    }
    __syncthreads();
}

/* Adds candidate p as column j, and returns the best candidate for the next step. */
DEVICE uint32_t extend(const query_block &block, const lgp_entry *candidates, uint32_t count, uint32_t p,
                       uint32_t j, double rate) {
    const size_t stride = block.layout.stride;
    const double *x = block.global<double>(block.layout.x);
    double *columns = block.global<double>(block.layout.columns);
    double *pivot = block.shared<double>(block.layout.pivot);
    double *v = block.working(block.layout.search_is_hot);
    double *r = v + stride;
    const double scale = 1 / sqrt(v[p]);
    const double w = r[p] * scale;
    FOR_EACH (k, block.dim + j)
        pivot[k] = k < block.dim ? x[k * stride + p] : columns[(k - block.dim) * stride + p];
    __syncthreads();
    leader best = {0, LGP_NO_ROW};
    FOR_EACH (turn, block.layout.stride) {
        const uint32_t c = j % 2 ? block.layout.stride - 1 - turn : turn;
        if (c >= count) continue;
        double distance = 0;
        for (uint32_t k = 0; k < block.dim; k++) distance += lgp_square(x[k * stride + c] - pivot[k]);
        double l = lgp_correlation(block.launch.recipe.kernel, distance * rate);
        for (uint32_t k = 0; k < j; k++) l -= columns[k * stride + c] * pivot[block.dim + k];
        l *= scale;
        const double variance = c == p ? 0 : v[c] - l * l;
        const double covariance = r[c] - l * w;
        columns[j * stride + c] = l;
        v[c] = variance;
        r[c] = covariance;
        const uint64_t key =
            variance > LGP_SUNK ? lgp_score_key(LGP_SCORE(covariance, variance), candidates[c].row) : 0;
        if (key > best.key) best = leader{key, c};
    }
    return elect(block.state(), best).candidate;
}

/* Lists the local design's rows in shared memory, and returns how many there are. */
DEVICE uint32_t choose_rows(const query_block &block, const lgp_entry *candidates, uint32_t count, uint32_t start,
                            uint32_t size) {
    const uint32_t *nearest = block.shared<uint32_t>(block.layout.nearest);
    uint32_t *rows = block.shared<uint32_t>(block.layout.rows);
    uint32_t n = 0;
    if (start == size) {
        n = size;
        FOR_EACH (i, size) rows[i] = candidates[nearest[i]].row;
    } else {
        const double lengthscale = block.state().lengthscale;
        const double *v = block.working(block.layout.search_is_hot);
        gather(block, candidates, count, lengthscale, block.state().nugget);
        for (uint32_t next = 0, best = LGP_NO_ROW; n < size; n++) {
            while (next < start && !(v[nearest[next]] > LGP_SUNK)) next++;
            const uint32_t p = next < start ? nearest[next++] : best;
            if (p == LGP_NO_ROW) break;
            if (threadIdx.x == 0) rows[n] = candidates[p].row;
            if (n + 1 < size) best = extend(block, candidates, count, p, n, 1 / lengthscale);
        }
    }
    __syncthreads();
    return n;
}
