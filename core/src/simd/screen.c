/* ALC for the Gaussian kernel, screened in single precision. Compiled once for each instruction set.
 *
 * It chooses the rows that alc.c does. Floats give each candidate a ceiling that its score cannot exceed, with half
 * the memory traffic and twice the lanes. The few candidates whose ceilings reach the best exact score are then
 * scored in doubles.
 *
 * Floats would not do for K itself, whose entries are all near 1. But with z = (x - q) sqrt(2 / lengthscale),
 * dividing each candidate's value by its correlation with the query leaves the query's value plus an independent
 * process, whose covariances are small:
 *
 *     H(c, p) = expm1(z_c . z_p),    H(c, c) = sigma_c^2 = expm1(|z_c|^2) + nugget exp(|z_c|^2).
 *
 * Let L be the Cholesky factor of H on the chosen rows, M its inverse, and w = M 1. A candidate has the row
 * l = M H(chosen, c), the variance s = sigma^2 - l . l and the residual u = 1 - l . w. Choosing it adds its gain,
 * u^2 / s, to the precision at the query, which is 1 + w . w.
 *
 * The ceilings come from a backward error analysis. A candidate's floats solve L l = H(chosen, c) + d exactly, for
 * some d with |d_j| <= sigma_c slip_j. So l_j is off by at most sigma_c |M_j| . slip, and u by at most
 * sigma_c |M' w| . slip. */
#include "core/src/base/arena.h"
#include "core/src/simd/simd.h"
#include "core/src/simd/vector.h"

enum { GROUP = 8, LANES = 2 * LGP_LANES, WIDTH = GROUP * LANES, BLOCK = 4 * LGP_LANES };

#define ROUNDING (1.25 * 0x1p-24) /* Of one float operation, with room for the terms of higher order. */
#define MAX_REACH 4               /* Of |z|^2. Beyond it the ceilings are too high to be of use. */
#define MAX_DEGREE 20             /* What expm1's series needs at that reach. */
#define LEAST_NUGGET 1e-7         /* Below it, floats cannot tell a variance from zero. */
#define MOST_NUGGET 1e3           /* Above it, the gains sink into the rounding of the ceilings. */
#define CANDIDATES_A_ROW 6        /* With fewer, scoring the contenders costs what the floats save. */
#define MOST_FINAL_ERROR 0.22     /* Of u. Beyond it, so many contend in the last steps that doubles are cheaper. */

typedef struct {
    floats part[GROUP];
} strip; /* One value for each candidate of a panel. */

/* A panel's strips: sigma, u, a floor under s, z, then l. A floor of infinity takes a candidate out. */
enum { SIGMA, RESIDUAL, FLOOR, INPUTS };

/* A candidate, scored in doubles. */
typedef struct {
    size_t candidate;
    uint64_t key;
    double sigma2, variance, residual, *z, *l;
} contender;

/* What a pass over the panels needs, beside the pivot. The errors are in units of sigma. */
typedef struct {
    int degree;
    float scale, w, l_error, u_error, least_nugget;
} screen_step;

typedef struct {
    const lgp_alc *search;
    size_t panel_count, height, stride;
    strip *panels;
    float *peaks; /* By panel: its highest ceiling. */
    float *pivot; /* In the order of the strips. */
    float series[MAX_DEGREE + 1];
    double stretch, least_nugget, reach; /* reach is the greatest |z|^2. */

    /* Of the n chosen rows. Every array is zero from n on. */
    size_t n;
    double *z;                    /* By input. */
    double *by_rows, *by_columns; /* M, both ways. */
    double *w, *beta, *slip, *h;  /* beta is M' w, and h is room for a column. */
    double precision;
    contender best, rival;
} screen_state;

/* False if the scratch memory is too small, as it is where the candidates are too few for a screen to pay. */
static bool lay_out(screen_state *state) {
    const lgp_alc *search = state->search;
    lgp_arena arena = {(char *)search->scratch, 0};
    state->panel_count = (search->count + WIDTH - 1) / WIDTH;

    state->height = INPUTS + search->dim + search->size - 1;
    state->stride = lgp_round_up(search->size, BLOCK) + LGP_PAD;
    double **columns[] = {&state->w, &state->beta, &state->slip, &state->h, &state->best.l, &state->rival.l};
    for (size_t i = 0; i < LGP_COUNT(columns); i++) *columns[i] = lgp_take_doubles(&arena, state->stride);
    state->z = lgp_take_doubles(&arena, search->dim * state->stride);
    state->by_rows = lgp_take_doubles(&arena, search->size * state->stride);
    state->by_columns = lgp_take_doubles(&arena, search->size * state->stride);
    const size_t zeroed = arena.used;
    state->best.z = lgp_take_doubles(&arena, search->dim);
    state->rival.z = lgp_take_doubles(&arena, search->dim);
    state->pivot = lgp_take(&arena, state->height, sizeof(float));
    state->peaks = lgp_take(&arena, state->panel_count, sizeof(float));
    state->panels = lgp_take(&arena, state->panel_count * state->height, sizeof(strip));
    if (arena.used > lgp_alc_scratch(search->count, search->dim, search->size) * sizeof(double)) return false;
    memset(search->scratch, 0, zeroed);
    return true;
}

LGP_SHARED float *cell(const screen_state *state, size_t candidate, size_t field) {
    return (float *)&state->panels[candidate / WIDTH * state->height + field] + candidate % WIDTH;
}

/* How many terms of expm1's series a float needs, for arguments up to `reach`. */
static int degree_for(const screen_state *state, double reach) {
    const double negligible = 0x1p-25;
    double power = reach * reach;
    int degree = 2;
    while (degree < MAX_DEGREE && power * state->series[degree + 1] > negligible) {
        power *= reach;
        degree++;
    }
    return degree;
}

/* The relative error of that series, in roundings, where its argument is a sum of `terms` products. */
static double series_error(size_t terms, double reach) { return ((double)terms + 5) * (1 + reach) + 5; }

LGP_SHARED void expm1_of(floats t[GROUP], const float *series, int degree) {
    floats sum[GROUP];
    UNROLLED for (int u = 0; u < GROUP; u++) sum[u] = series[degree] * t[u] + series[degree - 1];
    for (int k = degree - 2; k > 0; k--) {
        UNROLLED for (int u = 0; u < GROUP; u++) sum[u] = sum[u] * t[u] + series[k];
    }
    UNROLLED for (int u = 0; u < GROUP; u++) t[u] *= sum[u];
}

/* False if the candidates are too far, or their nuggets too extreme, for floats. */
static bool measure(screen_state *state) {
    const lgp_alc *search = state->search;
    double farthest = 0;
    double least_nugget = INFINITY;
    for (size_t c = 0; c < search->count; c++) {
        const double distance = search->candidates[c].key;
        const double nugget = lgp_candidate_nugget(search, c);
        farthest = distance > farthest ? distance : farthest;
        least_nugget = nugget < least_nugget ? nugget : least_nugget;
    }
    state->stretch = sqrt(2 / search->lengthscale);
    state->reach = farthest * 2 / search->lengthscale;
    state->least_nugget = least_nugget;

    double inverse_factorial = 1;
    for (int k = 1; k <= MAX_DEGREE; k++) {
        inverse_factorial /= k;
        state->series[k] = (float)inverse_factorial;
    }
    return state->reach <= MAX_REACH && least_nugget >= LEAST_NUGGET && search->nugget <= MOST_NUGGET;
}

static void gather(const screen_state *state) {
    const lgp_alc *search = state->search;
    const double rate = 2 / search->lengthscale;
    for (size_t c = 0; c < state->panel_count * WIDTH; c++) {
        const size_t from = c < search->count ? c : 0;
        const double *x = lgp_candidate_point(search, from);
        float *own = cell(state, c, 0);
        own[(size_t)SIGMA * WIDTH] = (float)(search->candidates[from].key * rate);
        own[(size_t)FLOOR * WIDTH] = (float)lgp_candidate_nugget(search, from);
        for (size_t k = 0; k < search->dim; k++)
            own[(INPUTS + k) * WIDTH] = (float)((x[k] - search->q[k]) * state->stretch);
    }
    const int degree = degree_for(state, state->reach);
    const float error = (float)(ROUNDING * series_error(1, state->reach));
    for (strip *panel = state->panels; panel < state->panels + state->panel_count * state->height;
         panel += state->height) {
        expm1_of(panel[SIGMA].part, state->series, degree);
        UNROLLED for (int u = 0; u < GROUP; u++) {
            const floats sigma2 = panel[SIGMA].part[u] + panel[FLOOR].part[u] * (1 + panel[SIGMA].part[u]);
            panel[SIGMA].part[u] = floats_sqrt(sigma2 * (1 + error));
            panel[RESIDUAL].part[u] = (floats){0} + 1;
            panel[FLOOR].part[u] = sigma2 * (1 - error);
        }
    }
    for (size_t c = search->count; c < state->panel_count * WIDTH; c++) *cell(state, c, FLOOR) = INFINITY;
}

/* out = the sum over k of weight[k] times row or column k of M, skipping the zeros above its diagonal. */
LGP_SHARED void combine(const screen_state *state, bool rows, const double *weight, double *out) {
    const double *matrix = rows ? state->by_rows : state->by_columns;
    for (size_t i = 0; i < state->n; i += BLOCK) {
        const size_t first = rows ? i : 0;
        const size_t end = rows ? state->n : lgp_least(state->n, i + BLOCK);
        vec sum[4] = {{0}};
        for (size_t k = first; k < end; k++) {
            const vec *line = (const vec *)&matrix[k * state->stride + i];
            UNROLLED for (int u = 0; u < 4; u++) sum[u] += line[u] * weight[k];
        }
        UNROLLED for (int u = 0; u < 4; u++)((vec *)&out[i])[u] = sum[u];
    }
}

/* Scores a candidate in doubles, and makes it the best if it is better. */
static void contend(screen_state *state, size_t candidate) {
    const lgp_alc *search = state->search;
    const lgp_entry *entry = &search->candidates[candidate];
    const double *x = lgp_candidate_point(search, candidate);
    contender c = state->rival;
    for (size_t k = 0; k < search->dim; k++) c.z[k] = (x[k] - search->q[k]) * state->stretch;
    for (size_t i = 0; i < state->n; i += LGP_LANES) {
        vec t = {0};
        for (size_t k = 0; k < search->dim; k++) t += *(const vec *)&state->z[k * state->stride + i] * c.z[k];
        *(vec *)&state->h[i] = lgp_exp(t) - 1;
    }
    combine(state, false, state->h, c.l);
    vec ll = {0};
    vec lw = {0};
    for (size_t i = 0; i < state->n; i += LGP_LANES) {
        const vec l = *(const vec *)&c.l[i];
        ll += l * l;
        lw += l * *(const vec *)&state->w[i];
    }
    const double spread = lgp_exp(splat(entry->key * 2 / search->lengthscale))[0];
    c.sigma2 = (spread - 1) + lgp_candidate_nugget(search, candidate) * spread;
    c.candidate = candidate;
    c.variance = c.sigma2 - vec_sum(ll);
    c.residual = 1 - vec_sum(lw);
    const double u2 = c.residual * c.residual;
    c.key = lgp_score_key(u2 / (state->precision * (state->precision * c.variance + u2)), entry->row);
    if (c.key >= state->best.key) {
        state->rival = state->best;
        state->best = c;
    }
}

/* The roundings in a candidate's next value of l: the series', and one for each partial sum. Those sums are
 * conditional covariances with the pivot, so its conditional deviations bound them. */
static double slip_of(const screen_state *state, const contender *pivot, double reach) {
    double variance = pivot->sigma2;
    for (size_t k = 0; k < state->n; k++) {
        variance -= pivot->l[k] * pivot->l[k];
        state->h[k] = variance;
    }
    vec sums = {0};
    for (size_t i = 0; i < state->n; i += LGP_LANES) sums += vec_sqrt(*(const vec *)&state->h[i]);
    return ROUNDING * (series_error(state->search->dim, reach) * sqrt(pivot->sigma2) + vec_sum(sums));
}

/* Adds the best contender to the chosen rows. */
static screen_step adopt(screen_state *state) {
    const contender *pivot = &state->best;
    const size_t dim = state->search->dim;
    const size_t j = state->n;
    const double scale = 1 / sqrt(pivot->variance);
    const double w = pivot->residual * scale;
    const double reach = sqrt(state->search->candidates[pivot->candidate].key * state->reach) * state->stretch;

    for (size_t k = 0; k < dim; k++) {
        state->z[k * state->stride + j] = pivot->z[k];
        state->pivot[INPUTS + k] = (float)pivot->z[k];
    }
    for (size_t k = 0; k < j; k++) state->pivot[INPUTS + dim + k] = (float)pivot->l[k];
    *cell(state, pivot->candidate, FLOOR) = INFINITY;
    state->slip[j] = slip_of(state, pivot, reach);
    state->w[j] = w;
    state->precision += w * w;

    /* Row j of M, and with it the bounds on the errors of l and u. */
    double *row = state->by_rows + j * state->stride;
    combine(state, true, pivot->l, row);
    row[j] = -1;
    vec l_error = {0};
    vec u_error = {0};
    for (size_t i = 0; i <= j; i += LGP_LANES) {
        const vec m = *(vec *)&row[i] * -scale;
        const vec beta = *(vec *)&state->beta[i] + w * m;
        const vec slip = *(const vec *)&state->slip[i];
        *(vec *)&row[i] = m;
        *(vec *)&state->beta[i] = beta;
        l_error += vec_max(m, -m) * slip;
        u_error += vec_max(beta, -beta) * slip;
    }
    for (size_t k = 0; k <= j; k++) state->by_columns[k * state->stride + j] = row[k];
    state->n++;

    /* Each update of u rounds a value of at most 1 + sigma |w|. */
    const double updates =
        ROUNDING * (double)(state->n + 2) * (sqrt(state->precision) + 1 / sqrt(state->least_nugget));
    return (screen_step){.degree = degree_for(state, reach),
                         .scale = (float)scale,
                         .w = (float)w,
                         .l_error = (float)vec_sum(l_error),
                         .u_error = (float)(vec_sum(u_error) + updates),
                         .least_nugget = (float)state->least_nugget};
}

/* No variance falls below the nugget. */
LGP_SHARED floats ceiling(const strip *panel, int u, const screen_step *step) {
    const floats residual = floats_abs(panel[RESIDUAL].part[u]) + step->u_error * panel[SIGMA].part[u];
    return residual * residual / floats_max(panel[FLOOR].part[u], (floats){0} + step->least_nugget);
}

/* Gives every candidate its next value of l. Passes alternate in direction, as in alc.c. */
static void extend(const screen_state *state, screen_step step) {
    const size_t columns = INPUTS + state->search->dim;
    const size_t last = columns + state->n - 1;
    const float *restrict pivot = state->pivot;
    for (size_t turn = 0; turn < state->panel_count; turn++) {
        const size_t p = state->n % 2 ? state->panel_count - 1 - turn : turn;
        strip *restrict panel = state->panels + p * state->height;
        floats sum[GROUP] = {{0}};
        floats peak = {0};
        for (size_t k = INPUTS; k < columns; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) sum[u] += panel[k].part[u] * pivot[k];
        }
        expm1_of(sum, state->series, step.degree);
        for (size_t k = columns; k < last; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) sum[u] -= panel[k].part[u] * pivot[k];
        }
        UNROLLED for (int u = 0; u < GROUP; u++) {
            const floats l = sum[u] * step.scale;
            panel[last].part[u] = l;
            const floats most = floats_abs(l) + step.l_error * panel[SIGMA].part[u];
            panel[RESIDUAL].part[u] -= l * step.w;
            panel[FLOOR].part[u] = panel[FLOOR].part[u] * (1 - 0x1p-21F) - most * most;
            peak = floats_max(peak, ceiling(panel, u, &step));
        }
        state->peaks[p] = floats_greatest(peak);
    }
}

/* The gain that a rival needs if it is to tie with the best, less the rounding of a ceiling. */
static float bar_of(const screen_state *state) {
    const double gain = state->best.residual * state->best.residual / state->best.variance;
    return (float)fmax(0, gain * (1 - 0x1p-20 * (1 + gain / state->precision)));
}

/* The error of u grows about as the rows to the power 1.5, so a search that will end badly can be given up at once.
 */
static bool promising(const screen_state *state, const screen_step *step) {
    const double growth = (double)state->search->size / (double)state->n;
    return step->u_error * growth * sqrt(growth) < MOST_FINAL_ERROR;
}

/* The search for a step's best candidate. */
typedef struct {
    float bar;      /* The ceiling that a candidate needs to be worth scoring. */
    size_t allowed; /* Contenders that may still be scored. */
} election;

/* Scores a panel's candidates, highest ceiling first, until none reaches the bar. False if too many do. */
LGP_SHARED bool contend_in_panel(screen_state *state, const screen_step *step, size_t number, election *election) {
    union {
        floats part[GROUP];
        float each[WIDTH];
    } ceilings;
    const strip *panel = state->panels + number * state->height;
    UNROLLED for (int u = 0; u < GROUP; u++) ceilings.part[u] = ceiling(panel, u, step);
    for (;;) {
        floats peak = {0};
        UNROLLED for (int u = 0; u < GROUP; u++) peak = floats_max(peak, ceilings.part[u]);
        const float highest = floats_greatest(peak);
        if (highest <= election->bar) return true;
        if (election->allowed == 0) return false;
        election->allowed--;

        size_t i = 0;
        while (i + 1 < WIDTH && ceilings.each[i] != highest) i++;
        ceilings.each[i] = 0;
        contend(state, number * WIDTH + i);
        election->bar = bar_of(state);
    }
}

/* Finds the best candidate, starting at the panel with the highest ceiling. False if a screen would not pay. */
static bool elect(screen_state *state, const screen_step *step) {
    size_t number = 0;
    for (size_t other = 1; other < state->panel_count; other++) {
        number = state->peaks[other] > state->peaks[number] ? other : number;
    }
    election election = {.bar = 0, .allowed = 8 + state->search->count / 8};
    for (size_t turn = 0; turn < state->panel_count; turn++) {
        const bool may_hold_best = !(state->peaks[number] <= election.bar);
        if (may_hold_best && !contend_in_panel(state, step, number, &election)) return false;
        number = number + 1 < state->panel_count ? number + 1 : 0;
    }
    return state->best.key != 0;
}

bool LGP_FOR_ISA(lgp_screen)(const lgp_alc *search, uint32_t *chosen) {
    if (search->kernel != LGP_GAUSSIAN || search->count < CANDIDATES_A_ROW * search->size) return false;
    screen_state state = {.search = search, .precision = 1};
    if (!measure(&state) || !lay_out(&state)) return false;
    gather(&state);

    screen_step step = {0};
    while (!lgp_cancelled(search->cancel)) {
        state.best.key = 0;
        if (state.n < search->start) {
            contend(&state, state.n);
        } else if (!promising(&state, &step) || !elect(&state, &step)) {
            return false;
        }
        chosen[state.n] = (uint32_t)state.best.candidate;
        if (state.n + 1 == search->size) return true;
        step = adopt(&state);
        extend(&state, step);
    }
    return false;
}
