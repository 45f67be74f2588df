/* Greedy variance reduction (ALC) as a partial Cholesky factor. Compiled once for each instruction set.
 *
 * Each candidate c keeps its conditional variance v, its conditional covariance r with the query, and its row of
 * the factor L. Adding the pivot p as column j is
 *
 *     L[c][j] = (K(c, p) - L[c][0..j) . L[p][0..j)) / sqrt(v[p])
 *     r[c] -= L[c][j] r[p] / sqrt(v[p]);   v[c] -= L[c][j]^2
 *
 * and the next pivot has the greatest r^2 / v. Candidates are stored in panels of a few vectors, each holding all
 * of its candidates' state, so that a step is one pass through memory. That pass is what takes the time. So the
 * last candidate moves into each pivot's place, which shortens it, and passes alternate in direction, so that each
 * starts on the panels that the last one left in the cache. */
#include "core/src/simd/simd.h"
#include "core/src/simd/vector.h"

enum { GROUP = 8, WIDTH = GROUP * LGP_LANES };

typedef struct {
    vec part[GROUP];
} strip; /* One value for each candidate of a panel. */

/* A panel's strips: these, the inputs, then L's columns. A place with no candidate has infinite variance. */
enum { POSITION, TAG, VARIANCE, COVARIANCE, INPUTS };

typedef struct {
    const lgp_alc *search;
    strip *panels;
    size_t height; /* Strips in a panel. */
    size_t places; /* Those that a pass must visit. */
    double *pivot; /* The pivot's values, in the order of the strips. */
} alc_state;

/* What a pass needs, beside the pivot. */
typedef struct {
    size_t j;
    double rate, scale;
    double bar; /* A candidate whose score is lower cannot be the best. */
} alc_step;

LGP_SHARED double *cell(const alc_state *state, size_t place, size_t field) {
    return (double *)&state->panels[place / WIDTH * state->height + field] + place % WIDTH;
}

LGP_SHARED void gather(int kernel, const alc_state *state) {
    const lgp_alc *search = state->search;
    const size_t panel_count = lgp_steps_in(search->count, WIDTH);
    for (size_t c = 0; c < panel_count * WIDTH; c++) {
        const size_t from = c < search->count ? c : 0;
        const lgp_entry *entry = &search->candidates[from];
        const double *x = lgp_candidate_point(search, from);
        double *own = cell(state, c, 0);
        own[(size_t)POSITION * WIDTH] = lgp_from_bits(from);
        own[(size_t)TAG * WIDTH] = lgp_from_bits(LGP_TAG(entry->row));
        own[(size_t)VARIANCE * WIDTH] = c < search->count ? 1 + lgp_candidate_nugget(search, c) : INFINITY;
        own[(size_t)COVARIANCE * WIDTH] = entry->key;
        for (size_t k = 0; k < search->dim; k++) own[(INPUTS + k) * WIDTH] = x[k];
    }
    for (size_t p = 0; p < panel_count; p++) {
        vec *r = state->panels[p * state->height + COVARIANCE].part;
        for (int u = 0; u < GROUP; u++) r[u] = lgp_correlation(kernel, r[u] * (1 / search->lengthscale));
    }
}

/* Copies a candidate out as the pivot of column j, and gives its place to the last one. The rows that begin the
 * local design stay where they are. */
LGP_SHARED void take_pivot(alc_state *state, size_t place, size_t j) {
    const size_t vacated = state->places > state->search->start ? --state->places : place;
    double *own = cell(state, place, 0);
    double *last = cell(state, vacated, 0);
    for (size_t k = 0; k < INPUTS + state->search->dim + j; k++) {
        state->pivot[k] = own[k * WIDTH];
        own[k * WIDTH] = last[k * WIDTH];
    }
    last[(size_t)VARIANCE * WIDTH] = INFINITY;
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

/* The place in a panel of the candidate that has this key. */
LGP_SHARED size_t place_of(const strip *panel, double key) {
    const vec tag = splat(lgp_from_bits((lgp_to_bits(key) & LGP_TAG_MASK) | lgp_to_bits(1)));
    uint64_t matches = 0;
    UNROLLED for (int u = 0; u < GROUP; u++) {
        const vec own = (vec)((vec_bits)panel[TAG].part[u] | lgp_to_bits(1));
        matches |= (uint64_t)(vec_within(own, tag) & vec_within(tag, own)) << (u * LGP_LANES);
    }
    return (size_t)__builtin_ctzll(matches);
}

/* Adds the pivot's column to the first `vectors` of a panel. Returns whether a candidate there may have a score
 * above the bar, which shows without a division. */
LGP_SHARED bool extend_vectors(int kernel, int vectors, const alc_state *state, const alc_step *step,
                               strip *restrict panel) {
    const size_t columns = INPUTS + state->search->dim;
    const double *restrict pivot = state->pivot;
    const double w = pivot[COVARIANCE] * step->scale;
    vec sum[GROUP] = {{0}};
    for (size_t k = INPUTS; k < columns; k++) {
        UNROLLED for (int u = 0; u < vectors; u++) {
            const vec delta = panel[k].part[u] - pivot[k];
            sum[u] += delta * delta;
        }
    }
    UNROLLED for (int u = 0; u < vectors; u++) sum[u] = lgp_correlation(kernel, sum[u] * step->rate);
    for (size_t k = columns; k < columns + step->j; k++) {
        UNROLLED for (int u = 0; u < vectors; u++) sum[u] -= panel[k].part[u] * pivot[k];
    }

    vec margin = splat(-1);
    UNROLLED for (int u = 0; u < vectors; u++) {
        const vec l = sum[u] * step->scale;
        const vec v = panel[VARIANCE].part[u] - l * l;
        const vec r = panel[COVARIANCE].part[u] - l * w;
        panel[columns + step->j].part[u] = l;
        panel[VARIANCE].part[u] = v;
        panel[COVARIANCE].part[u] = r;
        margin = vec_max(margin, r * r - step->bar * v);
    }
    return vec_within(splat(-LGP_SCORE_FLOOR), margin);
}

/* The same for the part of a panel that is in use. The counts are constants, so that the sums stay in registers. */
LGP_SHARED bool extend_panel(int kernel, const alc_state *state, const alc_step *step, size_t number) {
    strip *panel = state->panels + number * state->height;
    const size_t vectors = lgp_steps_in(state->places - number * WIDTH, LGP_LANES);
    if (vectors > 6) return extend_vectors(kernel, GROUP, state, step, panel);
    if (vectors > 4) return extend_vectors(kernel, 6, state, step, panel);
    if (vectors > 2) return extend_vectors(kernel, 4, state, step, panel);
    return extend_vectors(kernel, 2, state, step, panel);
}

/* Adds the pivot as column j, and returns the place of the next step's best candidate, or SIZE_MAX for none. */
LGP_SHARED size_t extend(int kernel, const alc_state *state, size_t j) {
    const double key_rounding = 1e-6; /* A score this much lower may still round to the leader's key. */
    const size_t panel_count = lgp_steps_in(state->places, WIDTH);
    const bool backwards = j % 2;
    alc_step step = {
        .j = j, .rate = 1 / state->search->lengthscale, .scale = 1 / sqrt(state->pivot[VARIANCE]), .bar = LGP_TINY};
    double leading_key = 0;
    size_t leading_panel = 0;
    for (size_t turn = 0; turn < panel_count; turn++) {
        const size_t number = backwards ? panel_count - 1 - turn : turn;
        if (!extend_panel(kernel, state, &step, number)) continue;
        const double key = best_key(state->panels + number * state->height);
        if (!(key > leading_key)) continue;
        leading_key = key;
        leading_panel = number;
        step.bar = key * (1 - key_rounding) + LGP_TINY;
    }
    if (leading_key == 0) return SIZE_MAX;
    return leading_panel * WIDTH + place_of(state->panels + leading_panel * state->height, leading_key);
}

LGP_SHARED size_t search_with(int kernel, alc_state *state, uint32_t *chosen) {
    const lgp_alc *search = state->search;
    gather(kernel, state);
    size_t best = SIZE_MAX;
    size_t nearest = 0; /* The next of the `start` rows that begin the local design. */
    size_t j = 0;
    for (; !lgp_cancelled(search->cancel); j++) {
        while (nearest < search->start && !(*cell(state, nearest, VARIANCE) > LGP_SUNK)) nearest++;
        const size_t place = nearest < search->start ? nearest++ : best;
        if (place == SIZE_MAX) break;
        chosen[j] = (uint32_t)lgp_to_bits(*cell(state, place, POSITION));
        if (j + 1 == search->size) return search->size;
        take_pivot(state, place, j);
        best = extend(kernel, state, j);
    }
    return j;
}

size_t LGP_FOR_ISA(lgp_alc)(const lgp_alc *search, uint32_t *chosen) {
    alc_state state = {.search = search,
                       .panels = (strip *)search->scratch,
                       .height = INPUTS + search->dim + search->size - 1,
                       .places = search->count};
    state.pivot = (double *)(state.panels + lgp_steps_in(search->count, WIDTH) * state.height);
    return WITH_CONSTANT_KERNEL(search->kernel, search_with, &state, chosen);
}
