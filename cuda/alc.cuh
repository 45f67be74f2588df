/* The greedy search of alc.c, with the same alternating passes. A thread takes a candidate, so a warp reads
 * neighbouring values of a plane. A step takes two barriers. */
#pragma once
#include "cuda/block.cuh"

/* By candidate: its variance given the rows so far, its covariance with the query, and its row. */
struct alc_arrays {
    double *v, *r;
    uint32_t *rows;

    __device__ explicit alc_arrays(const query_block &block)
        : v(block.working()), r(v + block.layout.stride),
          rows(reinterpret_cast<uint32_t *>(r + block.layout.stride)) {}
};

DEVICE void gather(const query_block &block, const lgp_entry *candidates, uint32_t count, double lengthscale,
                   double nugget) {
    const plane_stack<double> planes(block);
    const alc_arrays own(block);
    FOR_EACH (c, count) {
        const double *point = block.launch.tree.points + candidates[c].slot * block.launch.tree.dim;
        for (uint32_t k = 0; k < block.dim; k++) planes.at(k, c) = point[k];
        own.rows[c] = candidates[c].row;
        own.v[c] = 1 + nugget * (block.launch.nugget_factor ? block.launch.nugget_factor[own.rows[c]] : 1);
        own.r[c] = lgp_correlation(block.launch.recipe.kernel, candidates[c].key * (1 / lengthscale));
    }
    __syncthreads();
}

/* Adds candidate p as column j, and returns the best candidate for the next step. */
DEVICE uint32_t extend(const query_block &block, uint32_t count, uint32_t p, uint32_t j, double rate) {
    const plane_stack<double> planes(block);
    const alc_arrays own(block);
    double *pivot = block.shared<double>(block.layout.pivot);
    const double scale = 1 / sqrt(own.v[p]);
    const double w = own.r[p] * scale;
    FOR_EACH (k, block.dim + j) pivot[k] = planes.at(k, p);
    __syncthreads();
    leader best = {0, LGP_NO_ROW};
    FOR_EACH (turn, block.layout.stride) {
        const uint32_t c = j % 2 ? block.layout.stride - 1 - turn : turn;
        if (c >= count) continue;
        double distance = 0;
        planes.read(0, block.dim, c, [&](uint32_t k, double x) { distance += lgp_square(x - pivot[k]); });
        double l = lgp_correlation(block.launch.recipe.kernel, distance * rate);
        planes.read(block.dim, block.dim + j, c, [&](uint32_t k, double earlier) { l -= earlier * pivot[k]; });
        l *= scale;
        const double variance = c == p ? 0 : own.v[c] - l * l;
        const double covariance = own.r[c] - l * w;
        planes.at(block.dim + j, c) = l;
        own.v[c] = variance;
        own.r[c] = covariance;
        const uint64_t key = variance > LGP_SUNK ? lgp_score_key(LGP_SCORE(covariance, variance), own.rows[c]) : 0;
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
        const double *v = block.working();
        gather(block, candidates, count, lengthscale, block.state().nugget);
        for (uint32_t next = 0, best = LGP_NO_ROW; n < size; n++) {
            while (next < start && !(v[nearest[next]] > LGP_SUNK)) next++;
            const uint32_t p = next < start ? nearest[next++] : best;
            if (p == LGP_NO_ROW) break;
            if (threadIdx.x == 0) rows[n] = candidates[p].row;
            if (n + 1 < size) best = extend(block, count, p, n, 1 / lengthscale);
        }
    }
    __syncthreads();
    return n;
}
