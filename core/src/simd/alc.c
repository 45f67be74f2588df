/* Greedy variance reduction (ALC) as a partial Cholesky factor. Compiled once for each instruction set.
 *
 * Each candidate c keeps its conditional variance v, its conditional covariance r with the query, and its row of
 * the factor L. Adding the pivot p as column j is
 *
 *     L[c][j] = (K(c, p) - L[c][0..j) . L[p][0..j)) / sqrt(v[p])
 *     r[c] -= L[c][j] r[p] / sqrt(v[p]);   v[c] -= L[c][j]^2
 *
 * and the next pivot has the greatest r^2 / v. Candidates are stored in panels of a few vectors, each holding all
 * of its candidates' state, so that a step is one pass through memory. Passes alternate in direction, so each
 * starts on the panels that the last one left in the cache. */
#include "core/src/simd/simd.h"
#include "core/src/simd/vector.h"

enum { GROUP = 8, WIDTH = GROUP * LGP_LANES };

typedef struct {
    vec part[GROUP];
} strip; /* One value for each candidate of a panel. */

/* A panel's strips: these three, the inputs, then L's columns. Padding and chosen rows have infinite variance. */
enum { TAG, VARIANCE, COVARIANCE, INPUTS };

typedef struct {
    const lgp_alc *search;
    strip *panels;
    size_t panel_count, height; /* Strips in a panel. */
    double *pivot;              /* The pivot's values, in the order of the strips. */
} alc_state;

/* The best candidate so far in a step. */
typedef struct {
    double key;
    size_t panel;
} leader;

LGP_SHARED double *cell(const alc_state *state, size_t candidate, size_t field) {
    return (double *)&state->panels[candidate / WIDTH * state->height + field] + candidate % WIDTH;
}

LGP_SHARED void gather(int kernel, const alc_state *state) {
    const lgp_alc *search = state->search;
    for (size_t c = 0; c < state->panel_count * WIDTH; c++) {
        const size_t from = c < search->count ? c : 0;
        const lgp_entry *entry = &search->candidates[from];
        const double *x = lgp_candidate_point(search, from);
        double *own = cell(state, c, 0);
        own[(size_t)TAG * WIDTH] = lgp_from_bits(LGP_TAG(entry->row));
        own[(size_t)VARIANCE * WIDTH] = c < search->count ? 1 + lgp_candidate_nugget(search, c) : INFINITY;
        own[(size_t)COVARIANCE * WIDTH] = entry->key;
        for (size_t k = 0; k < search->dim; k++) own[(INPUTS + k) * WIDTH] = x[k];
    }
    for (size_t p = 0; p < state->panel_count; p++) {
        vec *r = state->panels[p * state->height + COVARIANCE].part;
        for (int u = 0; u < GROUP; u++) r[u] = lgp_correlation(kernel, r[u] * (1 / search->lengthscale));
    }
}

/* The greatest key in a panel, or 0 if all of its candidates have sunk. */
LGP_SHARED double best_key(const strip *panel) {
    vec top = {0};
    UNROLLED for (int u = 0; u < GROUP; u++) {
        const vec v = panel[VARIANCE].part[u];
        const vec r = panel[COVARIANCE].part[u];
        const vec_bits key = LGP_KEY((vec_bits)LGP_SCORE(r, v), (vec_bits)panel[TAG].part[u]);
        top = vec_max(top, (vec)(key & (vec_bits)(v > LGP_SUNK) & (vec_bits)(v < INFINITY)));
    }
    double best = top[0];
    UNROLLED for (int lane = 1; lane < LGP_LANES; lane++) best = top[lane] > best ? top[lane] : best;
    return best;
}

/* Adds the pivot as column j of one panel. Returns whether a candidate there may have a score above `bar`, which
 * shows without a division. */
LGP_SHARED bool extend_panel(int kernel, const alc_state *state, strip *restrict panel, size_t j, double rate,
                             double scale, double bar) {
    const size_t columns = INPUTS + state->search->dim;
    const double *restrict pivot = state->pivot;
    const double w = pivot[COVARIANCE] * scale;
    vec sum[GROUP] = {{0}};
    for (size_t k = INPUTS; k < columns; k++) {
        UNROLLED for (int u = 0; u < GROUP; u++) {
            const vec delta = panel[k].part[u] - pivot[k];
            sum[u] += delta * delta;
        }
    }
    UNROLLED for (int u = 0; u < GROUP; u++) sum[u] = lgp_correlation(kernel, sum[u] * rate);
    for (size_t k = columns; k < columns + j; k++) {
        UNROLLED for (int u = 0; u < GROUP; u++) sum[u] -= panel[k].part[u] * pivot[k];
    }

    vec margin = splat(-1);
    UNROLLED for (int u = 0; u < GROUP; u++) {
        const vec l = sum[u] * scale;
        const vec v = panel[VARIANCE].part[u] - l * l;
        const vec r = panel[COVARIANCE].part[u] - l * w;
        panel[columns + j].part[u] = l;
        panel[VARIANCE].part[u] = v;
        panel[COVARIANCE].part[u] = r;
        margin = vec_max(margin, r * r - bar * v);
    }
    return vec_within(splat(-LGP_SCORE_FLOOR), margin);
}

/* Adds the pivot as column j, and returns the best candidate for the next step, or SIZE_MAX if there is none. */
LGP_SHARED size_t extend(int kernel, const alc_state *state, size_t j) {
    const double key_rounding = 1e-6; /* A score this much lower may still round to the leader's key. */
    const double rate = 1 / state->search->lengthscale;
    const double scale = 1 / sqrt(state->pivot[VARIANCE]);
    const bool backwards = j % 2;
    leader best = {0};
    for (size_t turn = 0; turn < state->panel_count; turn++) {
        const size_t number = backwards ? state->panel_count - 1 - turn : turn;
        strip *panel = state->panels + number * state->height;
        const double bar = best.key * (1 - key_rounding) + LGP_TINY;
        if (!extend_panel(kernel, state, panel, j, rate, scale, bar)) continue;
        const double key = best_key(panel);
        if (key > best.key) best = (leader){key, number};
    }
    if (best.key == 0) return SIZE_MAX;

    const uint64_t tag = lgp_to_bits(best.key) & LGP_TAG_MASK;
    size_t candidate = best.panel * WIDTH;
    while (LGP_TAG(state->search->candidates[candidate].row) != tag) candidate++;
    return candidate;
}

LGP_SHARED size_t search_with(int kernel, const alc_state *state, uint32_t *chosen) {
    const lgp_alc *search = state->search;
    gather(kernel, state);
    size_t best = SIZE_MAX;
    size_t nearest = 0; /* The next of the `start` rows that begin the local design. */
    size_t j = 0;
    for (; !lgp_cancelled(search->cancel); j++) {
        while (nearest < search->start && !(*cell(state, nearest, VARIANCE) > LGP_SUNK)) nearest++;
        const size_t pivot = nearest < search->start ? nearest++ : best;
        if (pivot == SIZE_MAX) break;
        chosen[j] = (uint32_t)pivot;
        if (j + 1 == search->size) return search->size;

        for (size_t k = 0; k < INPUTS + search->dim + j; k++) state->pivot[k] = *cell(state, pivot, k);
        *cell(state, pivot, VARIANCE) = INFINITY;
        best = extend(kernel, state, j);
    }
    return j;
}

size_t LGP_FOR_ISA(lgp_alc)(const lgp_alc *search, uint32_t *chosen) {
    alc_state state = {.search = search,
                       .panels = (strip *)search->scratch,
                       .panel_count = (search->count + WIDTH - 1) / WIDTH,
                       .height = INPUTS + search->dim + search->size - 1};
    state.pivot = (double *)(state.panels + state.panel_count * state.height);
    return WITH_CONSTANT_KERNEL(search->kernel, search_with, &state, chosen);
}
