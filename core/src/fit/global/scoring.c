#include "core/src/fit/global/scoring.h"

#include "core/src/base/blas.h"
#include "core/src/base/shared.h"

/* What the loss and its derivatives count as, in units of lgp_likelihood_cost. */
#define LOSS_EVALUATIONS 0.4
#define SLOPE_EVALUATIONS 1.6
#define LONG_STEP 1.5 /* In any one value. */
#define FIRST_DAMPING 1
#define LEAST_DAMPING 0.02
#define DAMPING_FACTOR 3
#define MOST_RETREATS 4
#define MOST_DOUBLINGS 4
#define STRAIGHT_FALL 0.6 /* Of what the slope alone would give. A parabola gives half. */
#define MOST_SOLVES 3
#define HELD 1e30 /* The stiffness of a value that stays at its bound. */

/* With more values than rows, the system is solved among the rows. */
static bool is_wide(const lgp_scoring *scoring) { return scoring->count > scoring->rows; }

void lgp_scoring_take(lgp_scoring *scoring, lgp_arena *arena) {
    double **by_value[] = {&scoring->low,      &scoring->high,      &scoring->best, &scoring->gradient,
                           &scoring->diagonal, &scoring->stiffness, &scoring->step, &scoring->trial};
    for (size_t i = 0; i < LGP_COUNT(by_value); i++) *by_value[i] = lgp_take_doubles(arena, scoring->count);
    const size_t order = lgp_least(scoring->count, scoring->rows);
    scoring->root = lgp_take_doubles(arena, scoring->count * scoring->stride);
    scoring->system = lgp_take_doubles(arena, order * order);
    scoring->gram = lgp_take_doubles(arena, is_wide(scoring) ? 0 : order * order);
    scoring->scaled = lgp_take_doubles(arena, is_wide(scoring) ? (scoring->count + 1) * order : 0);
}

static void multiply_out(enum CBLAS_TRANSPOSE transpose, size_t order, size_t depth, const double *matrix,
                         size_t stride, double *product) {
    lgp_blas_enter();
    cblas_dsyrk(CblasColMajor, CblasLower, transpose, (blasint)order, (blasint)depth, 1, matrix, (blasint)stride, 0,
                product, (blasint)order);
    lgp_blas_leave();
}

static bool solve_system(const lgp_scoring *scoring, size_t order, double *x) {
    if (!lgp_cholesky(scoring->system, order, order)) return false;
    lgp_solve_forward(scoring->system, order, order, x);
    lgp_solve_backward(scoring->system, order, order, x);
    return true;
}

static bool solve_among_values(const lgp_scoring *scoring) {
    const size_t count = scoring->count;
    memcpy(scoring->system, scoring->gram, count * count * sizeof(double));
    for (size_t i = 0; i < count; i++) {
        scoring->system[i * count + i] += scoring->stiffness[i];
        scoring->step[i] = -scoring->gradient[i];
    }
    return solve_system(scoring, count, scoring->step);
}

/* By Woodbury's identity, in units in which every stiffness is 1. */
static bool solve_among_rows(const lgp_scoring *scoring) {
    const size_t rows = scoring->rows;
    double *pulls = scoring->scaled + scoring->count * rows;
    memset(pulls, 0, rows * sizeof *pulls);
    for (size_t i = 0; i < scoring->count; i++) {
        const double unit = 1 / sqrt(scoring->stiffness[i]);
        double *column = scoring->scaled + i * rows;
        scoring->step[i] = -unit * scoring->gradient[i];
        for (size_t row = 0; row < rows; row++) {
            column[row] = unit * scoring->root[i * scoring->stride + row];
            pulls[row] += column[row] * scoring->step[i];
        }
    }
    multiply_out(CblasNoTrans, rows, scoring->count, scoring->scaled, rows, scoring->system);
    for (size_t row = 0; row < rows; row++) scoring->system[row * rows + row]++;
    if (!solve_system(scoring, rows, pulls)) return false;
    for (size_t i = 0; i < scoring->count; i++) {
        for (size_t row = 0; row < rows; row++) scoring->step[i] -= scoring->scaled[i * rows + row] * pulls[row];
        scoring->step[i] /= sqrt(scoring->stiffness[i]);
    }
    return true;
}

static bool would_leave(const lgp_scoring *scoring, size_t i, double way) {
    return (way < 0 && scoring->best[i] <= scoring->low[i]) || (way > 0 && scoring->best[i] >= scoring->high[i]);
}

/* A value of which the rows say little is damped more, so that its own step is not too long. */
static void set_stiffness(const lgp_scoring *scoring, double damping) {
    for (size_t i = 0; i < scoring->count; i++) {
        const double *column = scoring->root + i * scoring->stride;
        double curvature = 0;
        for (size_t row = 0; row < scoring->rows; row++) curvature += column[row] * column[row];
        const double stiffness = fmax(scoring->diagonal[i] + damping + 1e-14 * curvature,
                                      fabs(scoring->gradient[i]) / LONG_STEP - curvature);
        scoring->stiffness[i] = would_leave(scoring, i, -scoring->gradient[i]) ? HELD : stiffness;
    }
}

/* Returns the slope of the loss along the step, or 0 if rounding leaves none. */
static double choose_step(const lgp_scoring *scoring, double damping) {
    set_stiffness(scoring, damping);
    if (!is_wide(scoring))
        multiply_out(CblasTrans, scoring->count, scoring->rows, scoring->root, scoring->stride, scoring->gram);
    bool leaves = true;
    for (int solves = 0; leaves && solves < MOST_SOLVES; solves++) {
        if (!(is_wide(scoring) ? solve_among_rows(scoring) : solve_among_values(scoring))) return 0;
        leaves = false;
        for (size_t i = 0; i < scoring->count; i++) {
            if (scoring->stiffness[i] == HELD || !would_leave(scoring, i, scoring->step[i])) continue;
            scoring->stiffness[i] = HELD;
            leaves = true;
        }
    }
    double longest = 2 * LONG_STEP;
    for (size_t i = 0; i < scoring->count; i++) longest = fmax(longest, fabs(scoring->step[i]));
    double slope = 0;
    for (size_t i = 0; i < scoring->count; i++) {
        scoring->step[i] *= 2 * LONG_STEP / longest;
        slope += scoring->step[i] * scoring->gradient[i];
    }
    return slope;
}

/* Moves by this share of the step, if that lowers the loss. */
static lgp_status try_share(lgp_scoring *scoring, double share, double *loss, double *tried, lgp_error *error) {
    for (size_t i = 0; i < scoring->count; i++) {
        const double change = lgp_clamp(share * scoring->step[i], -2 * LONG_STEP, 2 * LONG_STEP);
        scoring->trial[i] = lgp_clamp(scoring->best[i] + change, scoring->low[i], scoring->high[i]);
    }
    LGP_TRY(scoring->evaluate(scoring->context, scoring->trial, tried, error));
    scoring->evaluations -= LOSS_EVALUATIONS;
    if (!(*tried < *loss)) return LGP_OK;
    memcpy(scoring->best, scoring->trial, scoring->count * sizeof(double));
    *loss = *tried;
    return LGP_OK;
}

/* Leaves in *share how much of the step it took, or 0 if no share lowers the loss. */
static lgp_status take_step(lgp_scoring *scoring, double slope, double *loss, double *share, lgp_error *error) {
    const double before = *loss;
    for (int retreats = 0; retreats <= MOST_RETREATS; retreats++) {
        double tried;
        LGP_TRY(try_share(scoring, *share, loss, &tried, error));
        if (tried < before) return LGP_OK;
        const double fall = -slope * *share;
        *share *= isfinite(tried) ? lgp_clamp(0.5 * fall / (tried - before + fall), 0.1, 0.5) : 0.5;
    }
    *share = 0;
    return LGP_OK;
}

/* Where the curvature is overstated, the loss goes on falling past the step. */
static lgp_status go_further(lgp_scoring *scoring, double *loss, lgp_error *error) {
    for (int doublings = 0; doublings < MOST_DOUBLINGS; doublings++) {
        const double before = *loss;
        double tried;
        LGP_TRY(try_share(scoring, ldexp(1, doublings), loss, &tried, error));
        /* The next derivatives are taken at the last point that was evaluated. */
        if (!(tried < before)) return try_share(scoring, 0, loss, &tried, error);
    }
    return LGP_OK;
}

lgp_status lgp_scoring_minimise(lgp_scoring *scoring, lgp_error *error) {
    for (size_t i = 0; i < scoring->count; i++)
        scoring->best[i] = lgp_clamp(scoring->best[i], scoring->low[i], scoring->high[i]);
    double loss;
    LGP_TRY(scoring->evaluate(scoring->context, scoring->best, &loss, error));
    double damping = FIRST_DAMPING;
    scoring->converged = !isfinite(loss);
    while (!scoring->converged && scoring->evaluations > 0) {
        scoring->differentiate(scoring->context, scoring->best);
        scoring->evaluations -= SLOPE_EVALUATIONS;
        const double slope = choose_step(scoring, damping);
        const double before = loss;
        double share = 1;
        if (!(slope < 0)) {
            scoring->converged = true;
            break;
        }
        LGP_TRY(take_step(scoring, slope, &loss, &share, error));
        if (share == 1 && before - loss > -STRAIGHT_FALL * slope) LGP_TRY(go_further(scoring, &loss, error));
        const double gain = before - loss;
        /* A step that had to be cut short says little of what is left to gain. */
        const bool was_cut = share > 0 && share < 1;
        scoring->converged = gain < (was_cut ? 0.1 : 1) * scoring->tolerance;
        if (share < 1)
            damping *= DAMPING_FACTOR;
        else if (gain > -slope / 4)
            damping = fmax(damping / DAMPING_FACTOR, LEAST_DAMPING);
    }
    return LGP_OK;
}
