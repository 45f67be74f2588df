/* ALC for the Gaussian kernel, screened in single precision as ceilings.h sets out. Compiled once for each
 * instruction set. This file has the floats, and the choice among their ceilings. */
#include "core/src/simd/screen_factor.h"
#include "core/src/simd/screen_plane.h"

enum { LANES = 2 * LGP_LANES, WIDTH = GROUP * LANES };

typedef struct {
    floats part[GROUP];
} strip; /* One value for each candidate of a panel. */

/* A panel's strips: sigma, u, a floor under s, z, then l. A floor of infinity takes a candidate out. */
enum { SIGMA, RESIDUAL, FLOOR, INPUTS };

typedef struct {
    const lgp_alc *search;
    size_t panel_count, height;
    strip *panels;
    float *peaks; /* By panel: its highest ceiling. */

    float *pivot; /* In the order of the strips. */
    float series[LGP_MAX_DEGREE + 1];
    double least_nugget, reach;

    screen_factor factor;
    contender best, rival;
    bool on_plane; /* Then the panels hold no l. */
    screen_plane plane;
    plane_polynomial polynomial;
} screen_state;

/* False if the scratch memory is too small, as it is where the candidates are too few for a screen to pay. */
static bool lay_out(screen_state *state) {
    const lgp_alc *search = state->search;
    lgp_arena arena = {(char *)search->scratch, 0};
    state->panel_count = lgp_steps_in(search->count, WIDTH);
    state->height = INPUTS + search->dim + (state->on_plane ? 0 : search->size - 1);
    lay_out_factor(&state->factor, &arena);
    contender *contenders[] = {&state->best, &state->rival};
    for (size_t i = 0; i < LGP_COUNT(contenders); i++) {
        contenders[i]->z = lgp_take_doubles(&arena, search->dim);
        contenders[i]->l = lgp_take_doubles(&arena, state->factor.stride);
    }
    const size_t zeroed = arena.used;
    state->pivot = lgp_take(&arena, state->height, sizeof(float));
    state->peaks = lgp_take(&arena, state->panel_count, sizeof(float));
    if (state->on_plane) lay_out_plane(&state->plane, &arena, search->size, state->reach);
    state->panels = lgp_take(&arena, state->panel_count * state->height, sizeof(strip));
    if (arena.used > lgp_alc_scratch(search->count, search->dim, search->size) * sizeof(double)) return false;
    memset(search->scratch, 0, zeroed);
    for (size_t i = 0; i < state->factor.stride; i++) state->factor.ordinal[i] = (double)i;
    return true;
}

LGP_SHARED strip *panel_at(const screen_state *state, size_t number) {
    return state->panels + number * state->height;
}

LGP_SHARED float *cell(const screen_state *state, size_t candidate, size_t field) {
    return (float *)&panel_at(state, candidate / WIDTH)[field] + candidate % WIDTH;
}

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
    state->least_nugget = search->nugget_factor ? INFINITY : search->nugget;
    for (size_t c = 0; search->nugget_factor && c < search->count; c++) {
        const double nugget = lgp_candidate_nugget(search, c);
        if (nugget < state->least_nugget) state->least_nugget = nugget;
    }
    state->reach = lgp_greatest_key(search->candidates, search->count) * 2 / search->lengthscale;
    state->on_plane = plane_suits(search->dim, state->reach);
    return lgp_screen_suits(state->reach, state->least_nugget, search->nugget);
}

/* Fills a panel with z, and for now with |z|^2 as sigma and the nugget as the floor. */
static void gather_panel(const screen_state *state, size_t number) {
    const lgp_alc *search = state->search;
    const double stretch = state->factor.stretch;
    const double rate = 2 / search->lengthscale;
    const size_t first = number * WIDTH;
    const size_t count = lgp_least(WIDTH, search->count - first);
    strip *panel = panel_at(state, number);
    if (count < WIDTH) memset(panel, 0, (INPUTS + search->dim) * sizeof *panel);
    const double *x[WIDTH];
    for (size_t i = 0; i < count; i++) {
        x[i] = lgp_candidate_point(search, first + i);
        ((float *)&panel[SIGMA])[i] = (float)(search->candidates[first + i].key * rate);
        ((float *)&panel[FLOOR])[i] = (float)lgp_candidate_nugget(search, first + i);
    }
    for (size_t k = 0; k < search->dim; k++) {
        const double origin = search->q[k];
        for (size_t i = 0; i < count; i++) ((float *)&panel[INPUTS + k])[i] = (float)((x[i][k] - origin) * stretch);
    }
}

static void gather(const screen_state *state) {
    const int degree = lgp_series_degree(state->series, state->reach);
    const float error = (float)lgp_series_error(1, state->reach);
    for (size_t number = 0; number < state->panel_count; number++) {
        strip *panel = panel_at(state, number);
        gather_panel(state, number);
        expm1_of(panel[SIGMA].part, state->series, degree);

        UNROLLED for (int u = 0; u < GROUP; u++) {
            const floats sigma2 = panel[SIGMA].part[u] + panel[FLOOR].part[u] * (1 + panel[SIGMA].part[u]);
            panel[SIGMA].part[u] = floats_sqrt(sigma2 * (1 + error));
            panel[RESIDUAL].part[u] = (floats){0} + 1;
            panel[FLOOR].part[u] = sigma2 * (1 - error);
        }
    }
    for (size_t c = state->search->count; c < state->panel_count * WIDTH; c++) *cell(state, c, FLOOR) = INFINITY;
}

static lgp_screen_step step_for(const screen_state *state, const lgp_pivot_effect *effect, int degree) {
    return lgp_step_for(effect, degree, state->factor.n, state->factor.precision, state->least_nugget);
}

LGP_SHARED floats ceiling(const strip *panel, int u, const lgp_screen_step *step) {
    return lgp_ceiling(panel[RESIDUAL].part[u], panel[FLOOR].part[u], panel[SIGMA].part[u], step);
}

/* Updates a vector of a panel's candidates by their next values of l, and returns their ceilings. */
LGP_SHARED floats update(strip *panel, int u, floats l, const lgp_screen_step *step) {
    panel[RESIDUAL].part[u] -= l * step->w;
    panel[FLOOR].part[u] = lgp_next_floor(panel[FLOOR].part[u], l, panel[SIGMA].part[u], step);
    return ceiling(panel, u, step);
}

/* Passes alternate in direction, as in alc.c. */
static void extend_columns(const screen_state *state, lgp_screen_step step) {
    const size_t columns = INPUTS + state->search->dim;
    const size_t last = columns + state->factor.n - 1;
    const float *restrict pivot = state->pivot;
    for (size_t turn = 0; turn < state->panel_count; turn++) {
        const size_t number = state->factor.n % 2 ? state->panel_count - 1 - turn : turn;
        strip *restrict panel = panel_at(state, number);
        floats sum[GROUP] = {{0}};
        for (size_t k = INPUTS; k < columns; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) sum[u] += panel[k].part[u] * pivot[k];
        }
        expm1_of(sum, state->series, step.degree);
        for (size_t k = columns; k < last; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) sum[u] -= panel[k].part[u] * pivot[k];
        }
        floats peak = {0};
        UNROLLED for (int u = 0; u < GROUP; u++) {
            panel[last].part[u] = sum[u] * step.scale;
            peak = floats_max(peak, update(panel, u, panel[last].part[u], &step));
        }
        state->peaks[number] = floats_greatest(peak);
    }
}

LGP_SHARED void extend_plane_with(int degree, const screen_state *state, const lgp_screen_step *step) {
    for (size_t number = 0; number < state->panel_count; number++) {
        strip *panel = panel_at(state, number);
        floats peak = {0};
        for (int first = 0; first < GROUP; first += AT_ONCE) {
            floats l[AT_ONCE];
            evaluate(state->polynomial.terms, degree, &panel[INPUTS].part[first], &panel[INPUTS + 1].part[first],
                     l);
            UNROLLED for (int u = 0; u < AT_ONCE; u++) peak =
                floats_max(peak, update(panel, first + u, l[u], step));
        }
        state->peaks[number] = floats_greatest(peak);
    }
}

/* Each degree gets a loop of its own. */
static void extend_plane(const screen_state *state, lgp_screen_step step) {
    _Static_assert(HIGH_DEGREE == 8, "each degree needs its case");
    switch (step.degree) {
    case 2: extend_plane_with(2, state, &step); break;
    case 3: extend_plane_with(3, state, &step); break;
    case 4: extend_plane_with(4, state, &step); break;
    case 5: extend_plane_with(5, state, &step); break;
    case 6: extend_plane_with(6, state, &step); break;
    case 7: extend_plane_with(7, state, &step); break;
    default: extend_plane_with(8, state, &step); break;
    }
}

/* These two add the best contender to the chosen rows, and give every candidate its next value of l. */
static lgp_screen_step advance_columns(screen_state *state) {
    const contender *pivot = &state->best;
    screen_factor *factor = &state->factor;
    const size_t dim = state->search->dim;
    const double reach = sqrt(state->search->candidates[pivot->candidate].key * state->reach) * factor->stretch;
    for (size_t k = 0; k < dim; k++) state->pivot[INPUTS + k] = (float)pivot->z[k];
    for (size_t k = 0; k < factor->n; k++) state->pivot[INPUTS + dim + k] = (float)pivot->l[k];
    const lgp_pivot_effect effect = adopt(factor, pivot, column_slip(factor, pivot, reach));
    const lgp_screen_step step = step_for(state, &effect, lgp_series_degree(state->series, reach));
    extend_columns(state, step);
    return step;
}

static lgp_screen_step advance_plane(screen_state *state) {
    const double slip = add_row(&state->plane, state->factor.n, state->best.z);
    lgp_pivot_effect effect = adopt(&state->factor, &state->best, slip);
    fit_polynomial(&state->plane, &state->factor, &state->polynomial, &effect);
    const lgp_screen_step step = step_for(state, &effect, state->polynomial.degree);
    extend_plane(state, step);
    return step;
}

/* Scores a candidate in doubles, and makes it the best if it is better. */
static void contend(screen_state *state, size_t candidate) {
    score(&state->factor, candidate, &state->rival);
    if (state->rival.key < state->best.key) return;
    const contender beaten = state->best;
    state->best = state->rival;
    state->rival = beaten;
}

/* The search for a step's best candidate. */
typedef struct {
    float bar;      /* The ceiling that a candidate needs to be worth scoring. */
    size_t allowed; /* Contenders that may still be scored. */
} election;

/* Scores a panel's candidates, highest ceiling first, until none reaches the bar. False if too many do. */
LGP_SHARED bool contend_in_panel(screen_state *state, const lgp_screen_step *step, size_t number,
                                 election *election) {
    const strip *panel = panel_at(state, number);
    floats ceilings[GROUP];
    UNROLLED for (int u = 0; u < GROUP; u++) ceilings[u] = ceiling(panel, u, step);
    for (;;) {
        floats peak = {0};
        UNROLLED for (int u = 0; u < GROUP; u++) peak = floats_max(peak, ceilings[u]);
        const float highest = floats_greatest(peak);
        if (highest <= election->bar) return true;
        if (election->allowed == 0) return false;
        election->allowed--;
        int u = 0;
        while (u + 1 < GROUP && !floats_within((floats){0} + highest, ceilings[u])) u++;
        const int lane = __builtin_ctz(floats_within((floats){0} + highest, ceilings[u]) | 1U << (LANES - 1));
        ceilings[u][lane] = 0;
        contend(state, number * WIDTH + (size_t)(u * LANES + lane));
        election->bar = lgp_bar(state->best.residual, state->best.variance, state->factor.precision);
    }
}

/* Finds the best candidate, starting at the panel with the highest ceiling. False if a screen would not pay. */
static bool elect(screen_state *state, const lgp_screen_step *step) {
    size_t number = 0;
    for (size_t other = 1; other < state->panel_count; other++)
        number = state->peaks[other] > state->peaks[number] ? other : number;
    election election = {.bar = 0, .allowed = lgp_most_contenders(state->search->count)};
    for (size_t turn = 0; turn < state->panel_count; turn++) {
        const bool may_hold_best = !(state->peaks[number] <= election.bar);
        if (may_hold_best && !contend_in_panel(state, step, number, &election)) return false;
        number = number + 1 < state->panel_count ? number + 1 : 0;
    }
    return state->best.key != 0;
}

bool LGP_FOR_ISA(lgp_screen)(const lgp_alc *search, uint32_t *chosen) {
    if (search->kernel != LGP_GAUSSIAN || search->count < LGP_SCREEN_BREADTH * search->size) return false;
    screen_state state = {.search = search,
                          .factor = {.search = search, .stretch = sqrt(2 / search->lengthscale), .precision = 1}};
    if (!measure(&state) || !lay_out(&state)) return false;
    lgp_fill_series(state.series);

    gather(&state);

    lgp_screen_step step = {0};
    for (size_t n = 0; !lgp_cancelled(search->cancel); n++) {
        state.best.key = 0;
        if (n < search->start) {
            contend(&state, n);
        } else {
            const bool promising = state.on_plane || lgp_screen_is_promising(step.u_error, n, search->size);
            if (!promising || !elect(&state, &step)) return false;
        }
        chosen[n] = (uint32_t)state.best.candidate;
        if (n + 1 == search->size) return true;
        *cell(&state, state.best.candidate, FLOOR) = INFINITY;
        step = state.on_plane ? advance_plane(&state) : advance_columns(&state);
    }
    return false;
}
