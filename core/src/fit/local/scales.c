#include "core/src/fit/local/scales.h"

#include <stdlib.h>

#include "core/src/base/minimise.h"
#include "core/src/fit/local/vecchia.h"

/* In the last round. The early rounds, which only find the region, use a sixth and a third. */
#define TARGETS 4500
#define QUICK_TARGETS 1500

/* A second start has scales of this many spacings of the rows, where that is at least e times shorter than the
 * first. From the first, a cycle on a large trend passes for noise. */
#define SHORT_SPACINGS 10
#define SHORT_NUGGET 1e-5
#define SPREADS_ACROSS 3.6 /* The range of a uniform input. */

#define EVALUATIONS 40
#define LAST_EVALUATIONS 30
#define RESUMED_EVALUATIONS 8
#define LOSS_TOLERANCE 2e-5 /* Nats a target. */

/* Bounds of an input's parameter: scales from 3 million spreads down to 4 millionths of one. */
#define LEAST_RELEVANCE (-30)
#define MOST_RELEVANCE 25
#define LEAST_NUGGET 1e-10 /* Below this the likelihood is too rough with rounding for a line search. */
#define MOST_NUGGET 1e4
#define FIRST_NUGGET 0.01
#define LIVE_NUGGET 1e-7 /* Nearer its floor a nugget has no gradient, so it could not rise under a new kernel. */

/* A weak prior settles what the rows leave open: scales near the inputs' spreads, and little noise. */
#define USUAL_RELEVANCE (-1)
#define RELEVANCE_PRIOR 0.1 /* Nats for each unit that a parameter lies from the usual. */
#define USUAL_NUGGET 0.01
#define NUGGET_PRIOR 0.5 /* Nats for each factor of e above the usual. */

/* A kernel, and the best parameters that have been found for it. See vecchia.h for their meaning. */
typedef struct {
    int kernel;
    double loss, signal;
    double *parameters;
} kernel_fit;

typedef struct {
    lgp_vecchia vecchia;
    size_t inputs;
    kernel_fit best, trial;
    double *low, *high;
    kernel_fit *improving;
    lgp_error *error;
} scale_search;

static size_t parameter_bytes(const scale_search *search) { return (search->inputs + 1) * sizeof(double); }

static void add_prior(const scale_search *search, const double *parameters, double *loss, double *gradient) {
    const size_t inputs = search->inputs;
    const double each = 1 / (double)search->vecchia.target_count;
    for (size_t k = 0; k < inputs; k++) {
        const double offset = parameters[k] - USUAL_RELEVANCE;
        const double root = sqrt(1 + offset * offset);
        *loss += RELEVANCE_PRIOR * each * root;
        gradient[k] += RELEVANCE_PRIOR * each * offset / root;
    }
    const double log_nugget = parameters[inputs];
    *loss += NUGGET_PRIOR * each * log1p(exp(log_nugget) / USUAL_NUGGET);
    gradient[inputs] += NUGGET_PRIOR * each / (1 + USUAL_NUGGET * exp(-log_nugget));
}

static lgp_status objective(void *context, const double *parameters, double *loss, double *gradient,
                            lgp_error *error) {
    scale_search *search = context;
    kernel_fit *fit = search->improving;
    double signal;
    LGP_TRY(lgp_vecchia_loss(&search->vecchia, fit->kernel, parameters, loss, gradient, &signal, error));
    add_prior(search, parameters, loss, gradient);
    if (*loss < fit->loss) {
        fit->loss = *loss;
        fit->signal = signal;
    }
    return LGP_OK;
}

/* Improves a fit from where it stands. */
static lgp_status improve(scale_search *search, kernel_fit *fit, int evaluations) {
    fit->loss = INFINITY;
    search->improving = fit;
    lgp_minimum minimum = {objective,      search,      search->inputs + 1, search->low, search->high,
                           LOSS_TOLERANCE, evaluations, fit->parameters,    INFINITY};
    return lgp_minimise(&minimum, search->error);
}

static void keep_the_better(scale_search *search) {
    if (search->trial.loss >= search->best.loss) return;
    const kernel_fit beaten = search->best;
    search->best = search->trial;
    search->trial = beaten;
}

/* Neighbours depend on the scales, so each round finds them again. */
static lgp_status run_round(scale_search *search, size_t targets, int evaluations) {
    LGP_TRY(lgp_vecchia_link(&search->vecchia, targets, search->best.parameters, search->error));
    return improve(search, &search->best, evaluations);
}

/* Makes the kernel the best one's if it does better, on the same neighbours. */
static lgp_status try_kernel(scale_search *search, int kernel) {
    kernel_fit *trial = &search->trial;
    trial->kernel = kernel;
    memcpy(trial->parameters, search->best.parameters, parameter_bytes(search));
    double *log_nugget = &trial->parameters[search->inputs];
    *log_nugget = fmax(*log_nugget, log(LIVE_NUGGET));
    LGP_TRY(improve(search, trial, EVALUATIONS));

    keep_the_better(search);
    return LGP_OK;
}

/* From Matern 3/2 the search goes on to smoother kernels while they gain, or else to the rougher one. */
static lgp_status choose_kernel(scale_search *search) {
    LGP_TRY(try_kernel(search, LGP_MATERN52));
    return try_kernel(search, search->best.kernel == LGP_MATERN52 ? LGP_GAUSSIAN : LGP_EXPONENTIAL);
}

/* It keeps the neighbours of the best fit, so that the two losses compare. */
static lgp_status try_short_scales(scale_search *search) {
    const size_t inputs = search->inputs;
    const double across = pow((double)search->vecchia.problem->sample_count, 1 / (double)inputs);
    const double relevance = 2 * log(across / (SPREADS_ACROSS * SHORT_SPACINGS));
    if (relevance < 2 - log((double)inputs)) return LGP_OK;
    kernel_fit *trial = &search->trial;
    trial->kernel = search->best.kernel;
    for (size_t k = 0; k < inputs; k++) trial->parameters[k] = relevance;
    trial->parameters[inputs] = log(SHORT_NUGGET);
    LGP_TRY(improve(search, trial, EVALUATIONS));
    keep_the_better(search);
    return LGP_OK;
}

static lgp_status resume(scale_search *search, const lgp_fit_problem *problem, size_t targets) {
    double *parameters = search->best.parameters;
    for (size_t k = 0; k < search->inputs; k++) {
        const double relevance = 2 * log(problem->design->columns[k].spread / problem->earlier->scales[k]);
        parameters[k] = fmin(fmax(relevance, LEAST_RELEVANCE), MOST_RELEVANCE);
    }
    parameters[search->inputs] = log(fmax(problem->earlier->nugget, LEAST_NUGGET));
    search->best.kernel = problem->earlier->kernel;
    return run_round(search, targets, RESUMED_EVALUATIONS);
}

static lgp_status run_rounds(scale_search *search, size_t targets) {
    if (search->vecchia.problem->earlier) return resume(search, search->vecchia.problem, targets);
    LGP_TRY(run_round(search, targets / 6, EVALUATIONS));
    LGP_TRY(run_round(search, targets / 6, EVALUATIONS));
    LGP_TRY(try_short_scales(search));
    LGP_TRY(run_round(search, targets / 3, EVALUATIONS));
    LGP_TRY(choose_kernel(search));
    return run_round(search, targets, LAST_EVALUATIONS);
}

static void lay_out(scale_search *search, lgp_arena *arena) {
    double **vectors[] = {&search->best.parameters, &search->trial.parameters, &search->low, &search->high};
    for (size_t i = 0; i < LGP_COUNT(vectors); i++) *vectors[i] = lgp_take_doubles(arena, search->inputs + 1);
}

static void set_start(scale_search *search, bool deterministic) {
    const size_t inputs = search->inputs;
    for (size_t k = 0; k < inputs; k++) {
        search->best.parameters[k] = -log((double)inputs); /* So that two rows are about one scale apart. */
        search->low[k] = LEAST_RELEVANCE;
        search->high[k] = MOST_RELEVANCE;
    }
    search->best.parameters[inputs] = log(FIRST_NUGGET);
    search->low[inputs] = log(LEAST_NUGGET);
    search->high[inputs] = log(deterministic ? LIVE_NUGGET : MOST_NUGGET);
    search->best.kernel = LGP_MATERN32;
    search->best.signal = LGP_LEAST_SIGNAL;
}

lgp_status lgp_fit_scales(const lgp_fit_problem *problem, lgp_local_model *model, lgp_error *error) {
    scale_search search = {.inputs = problem->design->inputs, .error = error};
    lgp_arena arena = {0};
    lay_out(&search, &arena);
    char *memory = malloc(arena.used);
    if (!memory) return lgp_no_memory(error);
    lay_out(&search, &(lgp_arena){memory, 0});
    set_start(&search, problem->design->deterministic);

    lgp_status status = lgp_vecchia_open(&search.vecchia, problem, model->response_map, TARGETS, error);
    if (status != LGP_OK) goto done;
    const bool is_quick = problem->design->effort == LGP_QUICK || problem->negligible;
    if (lgp_output_varies(problem)) status = run_rounds(&search, is_quick ? QUICK_TARGETS : TARGETS);
    if (status != LGP_OK) goto done;
    lgp_vecchia_scales(problem->design, search.best.parameters, model->scales);
    model->kernel = search.best.kernel;
    model->nugget = exp(search.best.parameters[search.inputs]);
    model->signal = search.best.signal;
done:
    lgp_vecchia_close(&search.vecchia);
    free(memory);
    return status;
}
