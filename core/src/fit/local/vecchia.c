#include "core/src/fit/local/vecchia.h"

#include <float.h>

#include "core/src/base/pages.h"
#include "core/src/predict/local.h"

#define TASK_TARGETS 32
#define TAILS 8.0         /* Errors are Student-t, so that a jump or a stray response does not decide the scales. */
#define MOST_REPLICATES 4 /* A target's further observations count as no more, or they would drown the surface. */
#define SIGNAL_ITERATIONS 100
#define SIGNAL_TOLERANCE 1e-8

/* One target's prediction from its neighbours. The slopes are by each parameter. */
typedef struct {
    double *error, *variance;
    double *error_slopes, *variance_slopes;
} target_term;

static size_t inputs_of(const lgp_vecchia *vecchia) { return vecchia->space.map.dim; }
static size_t term_width(size_t inputs) { return 2 * (inputs + 2); }

static target_term term_of(const lgp_vecchia *vecchia, size_t target) {
    const size_t inputs = inputs_of(vecchia);
    double *own = vecchia->terms + target * term_width(inputs);
    return (target_term){
        .error = own, .variance = own + 1, .error_slopes = own + 2, .variance_slopes = own + 3 + inputs};
}

static size_t row_at(const lgp_vecchia *vecchia, size_t position) { return vecchia->problem->sample[position].row; }

/* Returns the room for the centre. */
static double *lay_out(lgp_vecchia *vecchia, lgp_arena *arena, size_t targets) {
    const size_t inputs = vecchia->problem->design->inputs;
    vecchia->targets = lgp_take(arena, targets, sizeof *vecchia->targets);
    vecchia->neighbours = lgp_take(arena, targets * LGP_NEIGHBOURS, sizeof *vecchia->neighbours);
    vecchia->leaves = lgp_take_doubles(arena, lgp_round_up(vecchia->problem->sample_count, LGP_LEAF) * inputs);
    vecchia->terms = lgp_take_doubles(arena, targets * term_width(inputs));
    vecchia->scales = lgp_take_doubles(arena, inputs);
    return lgp_take_doubles(arena, inputs);
}

lgp_status lgp_vecchia_open(lgp_vecchia *vecchia, const lgp_fit_problem *problem, lgp_response_map response_map,
                            size_t targets, lgp_error *error) {
    const lgp_design *design = problem->design;
    *vecchia = (lgp_vecchia){.problem = problem,
                             .response = lgp_design_response(design, problem->output, LGP_SITES),
                             .response_map = response_map};
    lgp_arena arena = {0};
    lay_out(vecchia, &arena, targets);
    vecchia->memory = lgp_allocate_pages(arena.used);
    if (!vecchia->memory) return lgp_no_memory(error);

    double *centre = lay_out(vecchia, &(lgp_arena){vecchia->memory, 0}, targets);
    for (size_t k = 0; k < design->inputs; k++) centre[k] = design->columns[k].centre;
    vecchia->space = (lgp_space){.values = design->values,
                                 .stride = lgp_design_width(design),
                                 .map = {design->inputs, centre, vecchia->scales}};
    return LGP_OK;
}

void lgp_vecchia_close(lgp_vecchia *vecchia) { free(vecchia->memory); }

void lgp_vecchia_scales(const lgp_design *design, const double *parameters, double *scales) {
    for (size_t k = 0; k < design->inputs; k++) {
        const double spread = design->columns[k].spread;
        scales[k] = spread > 0 ? spread * exp(-0.5 * parameters[k]) : LGP_IDLE_SCALE;
    }
}

static lgp_status run_for_targets(lgp_vecchia *vecchia, lgp_task *task, lgp_error *error) {
    lgp_runner *runner = vecchia->problem->runner;
    return runner->run_tasks(runner, lgp_steps_in(vecchia->target_count, TASK_TARGETS), LGP_SHORT_TASK, task,
                             vecchia, error);
}

static size_t end_of_task(const lgp_vecchia *vecchia, size_t task) {
    return lgp_least((task + 1) * TASK_TARGETS, vecchia->target_count);
}

/* Coordinate 0 of a site of the sample. The others follow, LGP_LEAF apart. */
static double *leaf_point(const lgp_vecchia *vecchia, size_t position) {
    return vecchia->leaves + position / LGP_LEAF * LGP_LEAF * inputs_of(vecchia) + position % LGP_LEAF;
}

/* Scans the sites before `position` for those nearest q, and lists them, nearest first. */
static void find_neighbours(const lgp_vecchia *vecchia, const lgp_simd *simd, uint32_t position, const double *q,
                            uint32_t *neighbours) {
    const size_t inputs = inputs_of(vecchia);
    const bool *gridded = vecchia->problem->design->gridded;
    const uint32_t *groups = vecchia->problem->design->groups;
    _Alignas(LGP_ALIGNMENT) double distances[LGP_LEAF];
    lgp_entry found[2 * LGP_NEIGHBOURS + LGP_LEAF];
    size_t count = 0;
    double limit = DBL_MAX;

    for (uint32_t first = 0; first < position; first += LGP_LEAF) {
        const double *leaf = leaf_point(vecchia, first);
        for (uint64_t within = simd->scan(leaf, inputs, q, limit, distances); within; within &= within - 1) {
            const uint32_t i = (uint32_t)__builtin_ctzll(within);
            if (first + i >= position || lgp_in_line(leaf + i, LGP_LEAF, q, inputs, gridded)) continue;
            if (groups && groups[row_at(vecchia, first + i)] == groups[row_at(vecchia, position)]) continue;
            found[count++] = (lgp_entry){distances[i], first + i, 0};
        }
        if (count > (size_t)2 * LGP_NEIGHBOURS) {
            lgp_select(found, count, LGP_NEIGHBOURS - 1);
            count = LGP_NEIGHBOURS;
            limit = found[count - 1].key;
        }
    }
    lgp_sort_least(found, count, lgp_least(count, LGP_NEIGHBOURS));
    for (size_t i = 0; i < LGP_NEIGHBOURS; i++) neighbours[i] = i < count ? found[i].row : LGP_NO_ROW;
}

static lgp_status link_targets(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const lgp_vecchia *vecchia = context;
    const size_t inputs = inputs_of(vecchia);
    lgp_arena arena;
    LGP_TRY(lgp_workspace_reserve(workspace, inputs * sizeof(double), &arena, error));
    double *q = lgp_take_doubles(&arena, inputs);
    for (size_t target = task * TASK_TARGETS; target < end_of_task(vecchia, task); target++) {
        const uint32_t position = vecchia->targets[target];
        for (size_t k = 0; k < inputs; k++) q[k] = leaf_point(vecchia, position)[k * LGP_LEAF];
        find_neighbours(vecchia, workspace->simd, position, q, vecchia->neighbours + target * LGP_NEIGHBOURS);
    }
    return LGP_OK;
}

/* The share of the sites near a position that are targets. Half of them are spread evenly along the order, and half
 * geometrically. */
static double target_density(size_t sites, size_t targets, uint32_t position) {
    if (sites <= targets) return 1;
    const double all = (double)sites;
    const double half = 0.5 * (double)targets;
    return fmin(1, half / all + half / ((position + 1) * log(all / LGP_NEIGHBOURS)));
}

static void pick_targets(lgp_vecchia *vecchia, size_t targets) {
    const size_t sites = vecchia->problem->sample_count;
    double due = 1;
    vecchia->target_count = 0;
    for (uint32_t position = 0; position < sites && vecchia->target_count < targets; position++) {
        due += target_density(sites, targets, position);
        if (due < 1) continue;
        vecchia->targets[vecchia->target_count++] = position;
        due--;
    }
}

lgp_status lgp_vecchia_link(lgp_vecchia *vecchia, size_t targets, const double *parameters, lgp_error *error) {
    const lgp_space *space = &vecchia->space;
    const size_t sites = vecchia->problem->sample_count;
    lgp_vecchia_scales(vecchia->problem->design, parameters, vecchia->scales);
    pick_targets(vecchia, targets);
    for (size_t position = 0; position < sites; position++)
        lgp_coordinates(&space->map, lgp_space_inputs(space, row_at(vecchia, position)),
                        leaf_point(vecchia, position), LGP_LEAF);
    for (size_t padding = sites; padding < lgp_round_up(sites, LGP_LEAF); padding++) {
        for (size_t k = 0; k < space->map.dim; k++) leaf_point(vecchia, padding)[k * LGP_LEAF] = INFINITY;
    }
    return run_for_targets(vecchia, link_targets, error);
}

/* A task's working memory. u and a are as in `differentiate`. */
typedef struct {
    lgp_local local;
    double *u, *a;
    double *mean_weights, *variance_weights; /* For one column of dK. */
    double *mean_sums, *variance_sums;       /* By input, each in LGP_PAD parts. */
} target_scratch;

static void lay_out_scratch(target_scratch *scratch, lgp_arena *arena, size_t inputs) {
    lgp_local_take(&scratch->local, arena, inputs, LGP_NEIGHBOURS);
    double **columns[] = {&scratch->u, &scratch->a, &scratch->mean_weights, &scratch->variance_weights};
    for (size_t i = 0; i < LGP_COUNT(columns); i++)
        *columns[i] = lgp_take_doubles(arena, lgp_local_stride(LGP_NEIGHBOURS));
    scratch->mean_sums = lgp_take_doubles(arena, inputs * LGP_PAD);
    scratch->variance_sums = lgp_take_doubles(arena, inputs * LGP_PAD);
}

/* The neighbours are the local design, and the target is its query. */
static void load_target(const lgp_vecchia *vecchia, size_t target, lgp_local *local) {
    const uint32_t *neighbours = vecchia->neighbours + target * LGP_NEIGHBOURS;
    size_t n = 0;
    while (n < LGP_NEIGHBOURS && neighbours[n] != LGP_NO_ROW) n++;
    for (size_t i = 0; i < n; i++)
        lgp_prefetch_row(&vecchia->space, &vecchia->response, row_at(vecchia, neighbours[i]));
    lgp_local_begin(local, n);
    for (size_t i = 0; i <= n; i++) {
        const size_t position = i < n ? neighbours[i] : vecchia->targets[target];
        lgp_local_place(local, i, &vecchia->space, &vecchia->response, &vecchia->response_map,
                        row_at(vecchia, position));
    }
    lgp_local_measure(local);
}

/* Adds what the correlations below the diagonal in column j give to each input's sums. */
static void differentiate_column(target_scratch *scratch, size_t j) {
    lgp_local *local = &scratch->local;
    const size_t stride = local->stride;
    const size_t top = lgp_local_top(j);
    const size_t count = stride - top;
    const double uj = scratch->u[j];
    const double aj = scratch->a[j];

    local->simd->correlate(local->kernel, LGP_SLOPE, local->distance + j * stride + top, count, 1,
                           local->slopes + top);
    for (size_t i = top; i <= j; i++) local->slopes[i] = 0;
    for (size_t i = top; i < stride; i++) {
        scratch->variance_weights[i] = 2 * uj * scratch->u[i] * local->slopes[i];
        scratch->mean_weights[i] = (aj * scratch->u[i] + uj * scratch->a[i]) * local->slopes[i];
    }
    for (size_t k = 0; k < local->dim; k++) local->point[k] = local->x[k * stride + j];
    local->simd->weigh(local->x + top, stride, count, local->dim, local->point, scratch->mean_weights + top,
                       scratch->mean_sums);
    local->simd->weigh(local->x + top, stride, count, local->dim, local->point, scratch->variance_weights + top,
                       scratch->variance_sums);
}

/* With u = (-K^-1 k, 1) and a = (K^-1 y, 0) over the neighbours and the target, a change dK in their correlations
 * moves the target's variance by u' dK u and its mean by a' dK u. */
static void differentiate(target_scratch *scratch, double nugget, target_term term) {
    lgp_local *local = &scratch->local;
    const size_t n = local->n;
    const size_t inputs = local->dim;
    local->simd->back_solve(local->factor, local->stride, n, local->inverse, n, scratch->u);
    local->simd->back_solve(local->factor, local->stride, n, local->inverse, n + 1, scratch->a);
    for (size_t i = 0; i < n; i++) scratch->u[i] = -scratch->u[i];
    scratch->u[n] = 1;

    memset(scratch->mean_sums, 0, inputs * LGP_PAD * sizeof(double));
    memset(scratch->variance_sums, 0, inputs * LGP_PAD * sizeof(double));
    for (size_t j = 0; j < n; j++) differentiate_column(scratch, j);
    for (size_t k = 0; k < inputs; k++) {
        term.error_slopes[k] = 0;
        term.variance_slopes[k] = 0;
        for (size_t lane = 0; lane < LGP_PAD; lane++) {
            term.error_slopes[k] -= scratch->mean_sums[k * LGP_PAD + lane];
            term.variance_slopes[k] += scratch->variance_sums[k * LGP_PAD + lane];
        }
    }

    /* The nugget moves only the diagonal. */
    term.error_slopes[inputs] = 0;
    term.variance_slopes[inputs] = nugget * local->nugget_factor[n];
    for (size_t j = 0; j < n; j++) {
        const double own_nugget = nugget * local->nugget_factor[j];
        term.error_slopes[inputs] -= own_nugget * scratch->a[j] * scratch->u[j];
        term.variance_slopes[inputs] += own_nugget * scratch->u[j] * scratch->u[j];
    }
}

static lgp_status predict_targets(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const lgp_vecchia *vecchia = context;
    target_scratch scratch = {.local = {.simd = workspace->simd, .kernel = vecchia->kernel}};
    lgp_arena arena = {0};
    lay_out_scratch(&scratch, &arena, inputs_of(vecchia));
    LGP_TRY(lgp_workspace_reserve(workspace, arena.used, &arena, error));
    lay_out_scratch(&scratch, &arena, inputs_of(vecchia));

    lgp_local *local = &scratch.local;
    for (size_t target = task * TASK_TARGETS; target < end_of_task(vecchia, task); target++) {
        const target_term term = term_of(vecchia, target);
        load_target(vecchia, target, local);
        const lgp_sums sums = lgp_local_factor(local, 1, vecchia->nugget);
        *term.error = local->y[local->n] - sums.zw;
        *term.variance = fmax(1 - sums.ww, 0) + vecchia->nugget * local->nugget_factor[local->n];
        differentiate(&scratch, vecchia->nugget, term);
    }
    return LGP_OK;
}

/* Replicates at a target are further observations of the noise alone. */
typedef struct {
    double count;  /* How many they count as. */
    double square; /* Their variance over the nugget. */
} replicate_term;

static replicate_term replicates_at(const lgp_vecchia *vecchia, size_t target) {
    const lgp_response *response = &vecchia->response;
    if (!response->within) return (replicate_term){0};
    const size_t row = row_at(vecchia, vecchia->targets[target]);
    return (replicate_term){.count = fmin(1 / response->nugget_factor[row] - 1, MOST_REPLICATES),
                            .square = lgp_scaled_variance(&vecchia->response_map, response->within[row]) /
                                      vecchia->nugget};
}

/* The process variance that makes the errors most likely, by the usual fixed point. */
static double best_signal(const lgp_vecchia *vecchia) {
    double signal = INFINITY;
    for (int iteration = 0; iteration < SIGNAL_ITERATIONS; iteration++) {
        double sum = 0;
        double weights = 0;
        for (size_t target = 0; target < vecchia->target_count; target++) {
            const target_term term = term_of(vecchia, target);
            const replicate_term replicates = replicates_at(vecchia, target);
            const double square = lgp_square(*term.error) / *term.variance;
            const double weight = 1 / (TAILS + square / signal);
            const double replicate_weight = replicates.count / (TAILS + replicates.square / signal);
            sum += weight * square + replicate_weight * replicates.square;
            weights += weight + replicate_weight;
        }
        const double next = fmax(sum / weights, LGP_LEAST_SIGNAL);
        if (fabs(next - signal) < SIGNAL_TOLERANCE * next) return next;
        signal = next;
    }
    return signal;
}

static void add_target_loss(const lgp_vecchia *vecchia, size_t target, double signal, double *loss,
                            double *gradient) {
    const size_t inputs = inputs_of(vecchia);
    const double each = 0.5 / (double)vecchia->target_count;
    const target_term term = term_of(vecchia, target);
    const double e = *term.error;
    const double v = *term.variance;
    const double square = e * e / (v * signal);
    const double weight = (TAILS + 1) / (TAILS + square);
    *loss += each * (log(v * signal) + (TAILS + 1) * log1p(square / TAILS));
    for (size_t k = 0; k <= inputs; k++) {
        const double through_variance = (1 - weight * square) * term.variance_slopes[k];
        const double through_error = 2 * weight * e / signal * term.error_slopes[k];
        gradient[k] += each / v * (through_variance + through_error);
    }

    const replicate_term replicates = replicates_at(vecchia, target);
    if (replicates.count == 0) return;
    const double within = replicates.square / signal;
    *loss += each * replicates.count * (log(vecchia->nugget * signal) + (TAILS + 1) * log1p(within / TAILS));
    gradient[inputs] += each * replicates.count * (1 - (TAILS + 1) * within / (TAILS + within));
}

lgp_status lgp_vecchia_loss(lgp_vecchia *vecchia, int kernel, const double *parameters, double *loss,
                            double *gradient, double *signal, lgp_error *error) {
    const size_t inputs = inputs_of(vecchia);
    lgp_vecchia_scales(vecchia->problem->design, parameters, vecchia->scales);
    vecchia->kernel = kernel;
    vecchia->nugget = exp(parameters[inputs]);
    LGP_TRY(run_for_targets(vecchia, predict_targets, error));

    *signal = best_signal(vecchia);
    *loss = 0;
    memset(gradient, 0, (inputs + 1) * sizeof *gradient);
    for (size_t target = 0; target < vecchia->target_count; target++)
        add_target_loss(vecchia, target, *signal, loss, gradient);
    return LGP_OK;
}
