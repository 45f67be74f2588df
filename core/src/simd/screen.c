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
#include "core/src/predict/workspace.h"
#include "core/src/simd/vector.h"

enum { GROUP = 8, LANES = 2 * LGP_LANES, WIDTH = GROUP * LANES, BLOCK = 4 * LGP_LANES };

#define ROUNDING (1.25 * 0x1p-24) /* Of one float operation, with room for the terms of higher order. */
#define MAX_REACH 4               /* Of |z|^2. Beyond it the ceilings are too high to be of use. */
#define MAX_DEGREE 20             /* What expm1's series needs at that reach. */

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
} step;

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
} state;

/* False if the scratch memory is too small, as it is where the candidates are too few for a screen to pay. */
static bool lay_out(state *s) {
    const lgp_alc *a = s->search;
    lgp_arena arena = {(char *)a->scratch, 0};
    s->panel_count = (a->count + WIDTH - 1) / WIDTH, s->height = INPUTS + a->dim + a->size - 1;
    s->stride = lgp_round_up(a->size, BLOCK) + LGP_PAD;
    double **columns[] = {&s->w, &s->beta, &s->slip, &s->h, &s->best.l, &s->rival.l};
    for (size_t i = 0; i < LGP_COUNT(columns); i++) *columns[i] = lgp_take_doubles(&arena, s->stride);
    s->z = lgp_take_doubles(&arena, a->dim * s->stride);
    s->by_rows = lgp_take_doubles(&arena, a->size * s->stride);
    s->by_columns = lgp_take_doubles(&arena, a->size * s->stride);
    const size_t zeroed = arena.used;
    s->best.z = lgp_take_doubles(&arena, a->dim), s->rival.z = lgp_take_doubles(&arena, a->dim);
    s->pivot = lgp_take(&arena, s->height, sizeof(float));
    s->peaks = lgp_take(&arena, s->panel_count, sizeof(float));
    s->panels = lgp_take(&arena, s->panel_count * s->height, sizeof(strip));
    if (arena.used > lgp_alc_scratch(a->count, a->dim, a->size) * sizeof(double)) return false;
    memset(a->scratch, 0, zeroed);
    return true;
}

LGP_SHARED float *cell(const state *s, size_t candidate, size_t field) {
    return (float *)&s->panels[candidate / WIDTH * s->height + field] + candidate % WIDTH;
}

/* How many terms of expm1's series a float needs, for arguments up to `reach`. */
static int degree_for(const state *s, double reach) {
    int degree = 2;
    for (double power = reach * reach; degree < MAX_DEGREE && power * s->series[degree + 1] > 0x1p-25; degree++)
        power *= reach;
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
static bool measure(state *s) {
    const lgp_alc *a = s->search;
    double farthest = 0, least = INFINITY;
    for (size_t c = 0; c < a->count; c++) {
        const double key = a->candidates[c].key, nugget = lgp_candidate_nugget(a, c);
        farthest = key > farthest ? key : farthest, least = nugget < least ? nugget : least;
    }
    s->stretch = sqrt(2 / a->lengthscale), s->reach = farthest * 2 / a->lengthscale, s->least_nugget = least;
    double term = 1;
    for (int k = 1; k <= MAX_DEGREE; k++) s->series[k] = (float)(term /= k);
    return s->reach <= MAX_REACH && least >= 1e-7 && a->nugget <= 1e3;
}

static void gather(const state *s) {
    const lgp_alc *a = s->search;
    const double rate = 2 / a->lengthscale;
    for (size_t c = 0; c < s->panel_count * WIDTH; c++) {
        const size_t from = c < a->count ? c : 0;
        const double *x = lgp_candidate_point(a, from);
        float *own = cell(s, c, 0);
        own[(size_t)SIGMA * WIDTH] = (float)(a->candidates[from].key * rate);
        own[(size_t)FLOOR * WIDTH] = (float)lgp_candidate_nugget(a, from);
        for (size_t k = 0; k < a->dim; k++) own[(INPUTS + k) * WIDTH] = (float)((x[k] - a->q[k]) * s->stretch);
    }
    const int degree = degree_for(s, s->reach);
    const float error = (float)(ROUNDING * series_error(1, s->reach));
    for (strip *panel = s->panels; panel < s->panels + s->panel_count * s->height; panel += s->height) {
        expm1_of(panel[SIGMA].part, s->series, degree);
        UNROLLED for (int u = 0; u < GROUP; u++) {
            const floats sigma2 = panel[SIGMA].part[u] + panel[FLOOR].part[u] * (1 + panel[SIGMA].part[u]);
            panel[SIGMA].part[u] = floats_sqrt(sigma2 * (1 + error));
            panel[RESIDUAL].part[u] = (floats){0} + 1;
            panel[FLOOR].part[u] = sigma2 * (1 - error);
        }
    }
    for (size_t c = a->count; c < s->panel_count * WIDTH; c++) *cell(s, c, FLOOR) = INFINITY;
}

/* out = the sum over k of weight[k] times row or column k of M, skipping the zeros above its diagonal. */
LGP_SHARED void combine(const state *s, bool rows, const double *weight, double *out) {
    for (size_t i = 0; i < s->n; i += BLOCK) {
        const double *lines = (rows ? s->by_rows : s->by_columns) + i;
        vec sum[4] = {{0}};
        for (size_t k = rows ? i : 0; k < (rows ? s->n : lgp_least(s->n, i + BLOCK)); k++) {
            UNROLLED for (int u = 0; u < 4; u++) sum[u] += ((const vec *)&lines[k * s->stride])[u] * weight[k];
        }
        UNROLLED for (int u = 0; u < 4; u++)((vec *)&out[i])[u] = sum[u];
    }
}

/* Scores a candidate in doubles, and makes it the best if it is better. */
static void contend(state *s, size_t candidate) {
    const lgp_alc *a = s->search;
    const lgp_entry *entry = &a->candidates[candidate];
    const double *x = lgp_candidate_point(a, candidate);
    contender c = s->rival;
    for (size_t k = 0; k < a->dim; k++) c.z[k] = (x[k] - a->q[k]) * s->stretch;
    for (size_t i = 0; i < s->n; i += LGP_LANES) {
        vec t = {0};
        for (size_t k = 0; k < a->dim; k++) t += *(const vec *)&s->z[k * s->stride + i] * c.z[k];
        *(vec *)&s->h[i] = lgp_exp(t) - 1;
    }
    combine(s, false, s->h, c.l);
    vec ll = {0}, lw = {0};
    for (size_t i = 0; i < s->n; i += LGP_LANES) {
        const vec l = *(const vec *)&c.l[i];
        ll += l * l, lw += l * *(const vec *)&s->w[i];
    }
    const double spread = lgp_exp(splat(entry->key * 2 / a->lengthscale))[0];
    c.sigma2 = (spread - 1) + lgp_candidate_nugget(a, candidate) * spread;
    c.candidate = candidate, c.variance = c.sigma2 - vec_sum(ll), c.residual = 1 - vec_sum(lw);
    const double u2 = c.residual * c.residual;
    c.key = lgp_score_key(u2 / (s->precision * (s->precision * c.variance + u2)), entry->row);
    if (c.key >= s->best.key) s->rival = s->best, s->best = c;
}

/* The roundings in a candidate's next value of l: the series', and one for each partial sum. Those sums are
 * conditional covariances with the pivot, so its conditional deviations bound them. */
static double slip_of(const state *s, const contender *pivot, double reach) {
    double variance = pivot->sigma2;
    for (size_t k = 0; k < s->n; k++) s->h[k] = variance -= pivot->l[k] * pivot->l[k];
    vec sums = {0};
    for (size_t i = 0; i < s->n; i += LGP_LANES) sums += vec_sqrt(*(const vec *)&s->h[i]);
    return ROUNDING * (series_error(s->search->dim, reach) * sqrt(pivot->sigma2) + vec_sum(sums));
}

/* Adds the best contender to the chosen rows. */
static step adopt(state *s) {
    const contender *p = &s->best;
    const size_t dim = s->search->dim, j = s->n;
    const double scale = 1 / sqrt(p->variance), w = p->residual * scale;
    const double reach = sqrt(s->search->candidates[p->candidate].key * s->reach) * s->stretch;
    for (size_t k = 0; k < dim; k++) s->pivot[INPUTS + k] = (float)(s->z[k * s->stride + j] = p->z[k]);
    for (size_t k = 0; k < j; k++) s->pivot[INPUTS + dim + k] = (float)p->l[k];
    *cell(s, p->candidate, FLOOR) = INFINITY;
    s->slip[j] = slip_of(s, p, reach), s->w[j] = w, s->precision += w * w;

    double *row = s->by_rows + j * s->stride;
    combine(s, true, p->l, row);
    row[j] = -1;
    vec l_error = {0}, u_error = {0};
    for (size_t i = 0; i <= j; i += LGP_LANES) {
        const vec m = *(vec *)&row[i] *= -scale, beta = *(vec *)&s->beta[i] += w * m;
        l_error += vec_max(m, -m) * *(const vec *)&s->slip[i];
        u_error += vec_max(beta, -beta) * *(const vec *)&s->slip[i];
    }
    for (size_t k = 0; k <= j; k++) s->by_columns[k * s->stride + j] = row[k];
    /* Each update of u rounds a value of at most 1 + sigma |w|. */
    const double updates = ROUNDING * (double)(++s->n + 2) * (sqrt(s->precision) + 1 / sqrt(s->least_nugget));
    return (step){.degree = degree_for(s, reach),
                  .scale = (float)scale,
                  .w = (float)w,
                  .l_error = (float)vec_sum(l_error),
                  .u_error = (float)(vec_sum(u_error) + updates),
                  .least_nugget = (float)s->least_nugget};
}

/* No variance falls below the nugget. */
LGP_SHARED floats ceiling(const strip *panel, int u, const step *t) {
    const floats residual = floats_abs(panel[RESIDUAL].part[u]) + t->u_error * panel[SIGMA].part[u];
    return residual * residual / floats_max(panel[FLOOR].part[u], (floats){0} + t->least_nugget);
}

/* Gives every candidate its next value of l. Passes alternate in direction, as in alc.c. */
static void extend(const state *s, step t) {
    const size_t columns = INPUTS + s->search->dim, last = columns + s->n - 1;
    const float *restrict pivot = s->pivot;
    for (size_t turn = 0; turn < s->panel_count; turn++) {
        const size_t p = s->n % 2 ? s->panel_count - 1 - turn : turn;
        strip *restrict panel = s->panels + p * s->height;
        floats sum[GROUP] = {{0}}, peak = {0};
        for (size_t k = INPUTS; k < columns; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) sum[u] += panel[k].part[u] * pivot[k];
        }
        expm1_of(sum, s->series, t.degree);
        for (size_t k = columns; k < last; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) sum[u] -= panel[k].part[u] * pivot[k];
        }
        UNROLLED for (int u = 0; u < GROUP; u++) {
            const floats l = panel[last].part[u] = sum[u] * t.scale;
            const floats most = floats_abs(l) + t.l_error * panel[SIGMA].part[u];
            panel[RESIDUAL].part[u] -= l * t.w;
            panel[FLOOR].part[u] = panel[FLOOR].part[u] * (1 - 0x1p-21F) - most * most;
            peak = floats_max(peak, ceiling(panel, u, &t));
        }
        s->peaks[p] = floats_greatest(peak);
    }
}

/* The gain that a rival needs if it is to tie with the best, less the rounding of a ceiling. */
static float bar_of(const state *s) {
    const double gain = s->best.residual * s->best.residual / s->best.variance;
    return (float)fmax(0, gain * (1 - 0x1p-20 * (1 + gain / s->precision)));
}

/* The error of u grows about as the rows to the power 1.5. Where it is on course to pass about a fifth, so many
 * would contend in the last steps that it is cheaper to give up at once. */
static bool promising(const state *s, const step *t) {
    const double growth = (double)s->search->size / (double)s->n;
    return t->u_error * growth * sqrt(growth) < 0.22;
}

/* Finds the best candidate, trying the highest ceilings first. False if too many contend for a screen to pay. */
static bool elect(state *s, const step *t) {
    size_t top = 0, allowed = 8 + s->search->count / 8;
    for (size_t p = 1; p < s->panel_count; p++) top = s->peaks[p] > s->peaks[top] ? p : top;
    float bar = 0;
    for (size_t turn = 0, p = top; turn < s->panel_count; turn++, p = p + 1 < s->panel_count ? p + 1 : 0) {
        if (s->peaks[p] <= bar) continue;
        union {
            floats part[GROUP];
            float each[WIDTH];
        } ceilings;
        UNROLLED for (int u = 0; u < GROUP; u++) ceilings.part[u] = ceiling(s->panels + p * s->height, u, t);
        for (;;) {
            floats peak = {0};
            UNROLLED for (int u = 0; u < GROUP; u++) peak = floats_max(peak, ceilings.part[u]);
            const float highest = floats_greatest(peak);
            if (highest <= bar) break;
            if (allowed-- == 0) return false;
            size_t i = 0;
            while (i + 1 < WIDTH && ceilings.each[i] != highest) i++;
            ceilings.each[i] = 0;
            contend(s, p * WIDTH + i);
            bar = bar_of(s);
        }
    }
    return s->best.key != 0;
}

bool LGP_FOR_ISA(lgp_screen)(const lgp_alc *search, uint32_t *chosen) {
    state s = {.search = search, .precision = 1};
    if (search->kernel != LGP_GAUSSIAN || search->count < 6 * search->size || !measure(&s) || !lay_out(&s))
        return false;
    gather(&s);
    for (step t = {0}; !lgp_cancelled(search->cancel); extend(&s, t = adopt(&s))) {
        s.best.key = 0;
        if (s.n < search->start) {
            contend(&s, s.n);
        } else if (!promising(&s, &t) || !elect(&s, &t)) {
            break;
        }
        chosen[s.n] = (uint32_t)s.best.candidate;
        if (s.n + 1 == search->size) return true;
    }
    return false;
}
