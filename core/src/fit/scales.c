/* The global fit of the `auto` preset: NLopt's L-BFGS on the likelihood of vecchia.h, for each kernel. */
#include <nlopt.h>
#include <string.h>

#include "core/src/fit/fit.h"
#include "core/src/fit/vecchia.h"

#define LEAST_NUGGET 1e-10 /* Below this the likelihood is too rough with rounding for a line search. */

typedef struct {
    int kernel;
    double loss, signal;
    double parameters[LGP_MAX_COLUMNS];
} fit;

typedef struct {
    lgp_vecchia vecchia;
    fit *best; /* Of the present run. */
    nlopt_opt optimiser;
    lgp_status status;
    lgp_error *error;
} problem;

static double objective(unsigned count, const double *parameters, double *gradient, void *context) {
    problem *p = context;
    double loss = 0;
    double signal = 0;
    double unused[LGP_MAX_COLUMNS];
    if (!gradient) gradient = unused;
    if (p->status == LGP_OK)
        p->status = lgp_vecchia_loss(&p->vecchia, p->best->kernel, parameters, &loss, gradient, &signal, p->error);
    if (p->status != LGP_OK) {
        nlopt_force_stop(p->optimiser);
        return 0;
    }
    /* A weak prior settles what the rows leave open: scales near the inputs' spreads, and little noise. */
    const double each = 1 / (double)p->vecchia.target_count;
    for (unsigned k = 0; k + 1 < count; k++) {
        const double offset = parameters[k] + 1;
        const double root = sqrt(1 + offset * offset);
        loss += 0.1 * each * root;
        gradient[k] += 0.1 * each * offset / root;
    }
    loss += 0.5 * each * log1p(exp(parameters[count - 1]) / 0.01);
    gradient[count - 1] += 0.5 * each / (1 + 0.01 * exp(-parameters[count - 1]));
    if (loss < p->best->loss) {
        p->best->loss = loss;
        p->best->signal = signal;
        memcpy(p->best->parameters, parameters, count * sizeof *parameters);
    }
    return loss;
}

/* Improves the fit from where it stands. However the optimiser ends, the best point that it saw is kept. */
static void improve(problem *p, fit *f, int evaluations) {
    const size_t dim = p->vecchia.design->inputs;
    double low[LGP_MAX_COLUMNS], high[LGP_MAX_COLUMNS], at[LGP_MAX_COLUMNS], loss;
    if (p->status != LGP_OK) return;
    for (size_t k = 0; k < dim; k++) {
        low[k] = -30;
        high[k] = 25;
    }
    low[dim] = log(LEAST_NUGGET);
    high[dim] = log(1e4);
    for (size_t k = 0; k <= dim; k++) at[k] = lgp_clamp(f->parameters[k], low[k], high[k]);
    p->best = f;
    f->loss = INFINITY;
    p->optimiser = nlopt_create(NLOPT_LD_LBFGS, (unsigned)dim + 1);
    if (!p->optimiser || nlopt_set_lower_bounds(p->optimiser, low) < 0 ||
        nlopt_set_upper_bounds(p->optimiser, high) < 0 || nlopt_set_min_objective(p->optimiser, objective, p) < 0 ||
        nlopt_set_vector_storage(p->optimiser, 30) < 0 || nlopt_set_ftol_abs(p->optimiser, 2e-5) < 0 ||
        nlopt_set_maxeval(p->optimiser, evaluations) < 0 ||
        nlopt_optimize(p->optimiser, at, &loss) == NLOPT_OUT_OF_MEMORY)
        p->status = lgp_no_memory(p->error);
    nlopt_destroy(p->optimiser);
}

static void relink(problem *p, const fit *f, size_t targets) {
    if (p->status == LGP_OK) p->status = lgp_vecchia_link(&p->vecchia, targets, f->parameters, p->error);
}

static bool try_kernel(problem *p, fit *best, int kernel) {
    fit trial = *best;
    double *log_nugget = &trial.parameters[p->vecchia.design->inputs];
    trial.kernel = kernel;
    *log_nugget = fmax(*log_nugget, log(1e-7)); /* Near its floor a nugget has no gradient, so it could not rise. */
    improve(p, &trial, 40);
    const bool better = trial.loss < best->loss;
    if (better) *best = trial;
    return better;
}

/* Neighbours depend on the scales, so they are found again between rounds. Kernels compete on the same ones. */
static void run_rounds(problem *p, fit *best, size_t targets) {
    for (int round = 0; round < 2; round++) {
        relink(p, best, targets / 6);
        improve(p, best, 40);
    }
    relink(p, best, targets / 3);
    improve(p, best, 40);
    /* From Matern 3/2 the search goes on to smoother kernels while they gain, or else to the rougher one. */
    for (int kernel = LGP_MATERN52; kernel >= LGP_GAUSSIAN && try_kernel(p, best, kernel);) kernel--;
    if (best->kernel == LGP_MATERN32) try_kernel(p, best, LGP_EXPONENTIAL);
    relink(p, best, targets);
    improve(p, best, 30);
}

lgp_status lgp_fit_scales(const lgp_design *design, size_t output, const lgp_entry *sample, size_t count,
                          lgp_runner *runner, lgp_model *model, lgp_error *error) {
    const size_t dim = design->inputs;
    const size_t targets = 4500;
    problem p = {.vecchia = {.design = design,
                             .response = lgp_design_response(design, output, true),
                             .y_centre = model->y_centre,
                             .y_scale = model->y_scale,
                             .sample = sample,
                             .sample_count = count,
                             .runner = runner},
                 .error = error};
    fit best = {.kernel = LGP_MATERN32, .signal = 1e-30};
    for (size_t k = 0; k < dim; k++) best.parameters[k] = -log((double)dim);
    best.parameters[dim] = log(0.01);
    p.status = lgp_vecchia_open(&p.vecchia, targets, error);
    if (design->columns[dim + output].spread > 0) run_rounds(&p, &best, targets);
    if (p.status == LGP_OK) {
        lgp_vecchia_scale(&p.vecchia, best.parameters);
        memcpy(model->scales, p.vecchia.scales, dim * sizeof *model->scales);
        model->kernel = best.kernel;
        model->nugget = exp(best.parameters[dim]);
        model->signal = best.signal;
    }
    lgp_vecchia_close(&p.vecchia);
    return p.status;
}
