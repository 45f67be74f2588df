#include "core/src/fit/scales.h"

#include <nlopt.h>
#include <stdlib.h>

#include "core/src/fit/vecchia.h"

#define TARGETS                                                                                                    \
    4500 /* In the last round. The early rounds, which only find the region, use a sixth and a third.              \
          */
#define EVALUATIONS 40
#define LAST_EVALUATIONS 30
#define LOSS_TOLERANCE 2e-5 /* Nats a target. */
#define REMEMBERED_STEPS 30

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
    double *low, *high, *at, *unused_gradient; /* For the optimiser. */

    /* Of the optimiser's present run. */
    kernel_fit *improving;
    nlopt_opt optimiser;
    lgp_status status;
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

static double objective(unsigned count, const double *parameters, double *gradient, void *context) {
    (void)count;
    scale_search *search = context;
    kernel_fit *fit = search->improving;
    if (search->status != LGP_OK) return 0; /* NLopt may call again before it stops. */
    if (!gradient) gradient = search->unused_gradient;

    double loss;
    double signal;
    search->status =
        lgp_vecchia_loss(&search->vecchia, fit->kernel, parameters, &loss, gradient, &signal, search->error);
    if (search->status != LGP_OK) {
        nlopt_force_stop(search->optimiser);
        return 0;
    }
    add_prior(search, parameters, &loss, gradient);
    if (loss < fit->loss) {
        fit->loss = loss;
        fit->signal = signal;
        memcpy(fit->parameters, parameters, parameter_bytes(search));
    }
    return loss;
}

static bool configure(scale_search *search, int evaluations) {
    nlopt_opt optimiser = search->optimiser;
    return nlopt_set_lower_bounds(optimiser, search->low) > 0 &&
           nlopt_set_upper_bounds(optimiser, search->high) > 0 &&
           nlopt_set_min_objective(optimiser, objective, search) > 0 &&
           nlopt_set_vector_storage(optimiser, REMEMBERED_STEPS) > 0 &&
           nlopt_set_ftol_abs(optimiser, LOSS_TOLERANCE) > 0 && nlopt_set_maxeval(optimiser, evaluations) > 0;
}

/* Improves a fit from where it stands. However the optimiser ends, the best point that it saw is kept. */
static lgp_status improve(scale_search *search, kernel_fit *fit, int evaluations) {
    for (size_t k = 0; k <= search->inputs; k++)
        search->at[k] = lgp_clamp(fit->parameters[k], search->low[k], search->high[k]);
    fit->loss = INFINITY;
    search->improving = fit;
    search->optimiser = nlopt_create(NLOPT_LD_LBFGS, (unsigned)search->inputs + 1);

    double loss;
    const bool ready = search->optimiser && configure(search, evaluations);
    const bool ran = ready && nlopt_optimize(search->optimiser, search->at, &loss) != NLOPT_OUT_OF_MEMORY;
    nlopt_destroy(search->optimiser);
    return ran ? search->status : lgp_no_memory(search->error);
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

    if (trial->loss < search->best.loss) {
        const kernel_fit beaten = search->best;
        search->best = *trial;
        search->trial = beaten;
    }
    return LGP_OK;
}

/* From Matern 3/2 the search goes on to smoother kernels while they gain, or else to the rougher one. */
static lgp_status choose_kernel(scale_search *search) {
    LGP_TRY(try_kernel(search, LGP_MATERN52));
    return try_kernel(search, search->best.kernel == LGP_MATERN52 ? LGP_GAUSSIAN : LGP_EXPONENTIAL);
}

static lgp_status run_rounds(scale_search *search) {
    LGP_TRY(run_round(search, TARGETS / 6, EVALUATIONS));
    LGP_TRY(run_round(search, TARGETS / 6, EVALUATIONS));
    LGP_TRY(run_round(search, TARGETS / 3, EVALUATIONS));
    LGP_TRY(choose_kernel(search));
    return run_round(search, TARGETS, LAST_EVALUATIONS);
}

static void lay_out(scale_search *search, lgp_arena *arena) {
    double **vectors[] = {
        &search->best.parameters, &search->trial.parameters, &search->low, &search->high, &search->at,
        &search->unused_gradient};
    for (size_t i = 0; i < LGP_COUNT(vectors); i++) *vectors[i] = lgp_take_doubles(arena, search->inputs + 1);
}

static void set_start(scale_search *search) {
    const size_t inputs = search->inputs;
    for (size_t k = 0; k < inputs; k++) {
        search->best.parameters[k] = -log((double)inputs); /* So that two rows are about one scale apart. */
        search->low[k] = LEAST_RELEVANCE;
        search->high[k] = MOST_RELEVANCE;
    }
    search->best.parameters[inputs] = log(FIRST_NUGGET);
    search->low[inputs] = log(LEAST_NUGGET);
    search->high[inputs] = log(MOST_NUGGET);
    search->best.kernel = LGP_MATERN32;
    search->best.signal = LGP_LEAST_SIGNAL;
}

lgp_status lgp_fit_scales(const lgp_fit_problem *problem, lgp_model *model, lgp_error *error) {
    scale_search search = {.inputs = problem->design->inputs, .error = error};
    lgp_arena arena = {0};
    lay_out(&search, &arena);
    char *memory = malloc(arena.used);
    if (!memory) return lgp_no_memory(error);
    lay_out(&search, &(lgp_arena){memory, 0});
    set_start(&search);

    lgp_status status = lgp_vecchia_open(&search.vecchia, problem, model->response_map, TARGETS, error);
    if (status != LGP_OK) goto done;
    if (lgp_output_varies(problem)) status = run_rounds(&search);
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
