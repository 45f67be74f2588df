#include "core/src/fit/global/likelihood.h"

#include "core/src/base/blas.h"

#define LEAST_SIGNAL 1e-30
#define SLIGHT_WARP 1e-6 /* A step for differences. Below it, the formula for the slope by a warp cancels. */

/* Nanoseconds: of each observation cubed; of a pair, alone, for each term of the kernel and for each feature; and
 * of each value of the observations. */
#define CUBE_COST 0.03
#define PAIR_COST 12
#define TERM_COST 3
#define FEATURE_COST 0.4
#define VALUE_COST 100

double lgp_likelihood_cost(const lgp_form *form, size_t count) {
    const double n = (double)count;
    const double pair =
        PAIR_COST + TERM_COST * (double)(1 + form->parts) + FEATURE_COST * (double)lgp_form_features(form);
    return 1e-9 * n * (CUBE_COST * n * n + 0.5 * pair * n + VALUE_COST * (double)form->inputs);
}

void lgp_likelihood_take(lgp_likelihood *likelihood, lgp_arena *arena) {
    const lgp_form *form = likelihood->form;
    const size_t count = likelihood->count;
    /* An odd number of lines spreads over the cache. */
    const size_t stride = lgp_round_up(count, LGP_PAD) | LGP_PAD;
    const size_t features = lgp_form_features(form);
    lgp_surface *surface = &likelihood->surface;
    *surface = (lgp_surface){.form = form, .count = count, .stride = stride};
    surface->features = lgp_take_doubles(arena, features * stride);
    double **columns[] = {&surface->weights, &likelihood->ones, &likelihood->column, &likelihood->scratch};
    for (size_t i = 0; i < LGP_COUNT(columns); i++) *columns[i] = lgp_take_doubles(arena, stride);
    double **by_feature[] = {&likelihood->covariance_weights, &likelihood->weight_slopes, &likelihood->q,
                             &likelihood->at_query};
    for (size_t i = 0; i < LGP_COUNT(by_feature); i++) *by_feature[i] = lgp_take_doubles(arena, features + 1);
    likelihood->observations = lgp_take(arena, count, sizeof *likelihood->observations);
    likelihood->warped = lgp_take_doubles(arena, stride * form->inputs);
    likelihood->by_warp = lgp_take_doubles(arena, stride * form->inputs);
    likelihood->by_value = lgp_take_doubles(arena, lgp_form_size(form->inputs, form->directions));
    likelihood->matrix = lgp_take_doubles(arena, stride * stride);
    likelihood->correlations = lgp_take_doubles(arena, stride * stride);
    likelihood->slopes = lgp_take_doubles(arena, features * stride);
}

static double nugget_at(const lgp_likelihood *likelihood, size_t i) {
    const lgp_observation *observation = &likelihood->observations[i];
    return fmax(lgp_shared_nugget(likelihood->form, observation), LGP_LEAST_JITTER);
}

static bool factor(lgp_likelihood *likelihood) {
    const lgp_form *form = likelihood->form;
    lgp_surface *surface = &likelihood->surface;
    surface->covariance = lgp_form_covariance(form, likelihood->covariance_weights);
    memset(surface->features, 0, lgp_form_features(form) * surface->stride * sizeof(double));
    for (size_t k = 0; k < form->inputs; k++) {
        const lgp_bend bend = lgp_bend_of(form, k);
        double *warped = likelihood->warped + k * surface->stride;
        for (size_t i = 0; i < surface->stride; i++)
            warped[i] = i < surface->count ? lgp_bent(&bend, likelihood->observations[i].inputs[k]).value : 0;
        lgp_form_add_input(form, k, warped, surface->count, surface->features, 1, surface->stride);
    }
    lgp_surface_correlate(surface, likelihood->simd, likelihood->correlations);
    for (size_t j = 0; j < surface->count; j++) {
        const size_t diagonal = j * surface->stride + j;
        memcpy(likelihood->matrix + diagonal, likelihood->correlations + diagonal,
               (surface->count - j) * sizeof(double));
        likelihood->matrix[diagonal] = 1 + nugget_at(likelihood, j) + likelihood->observations[j].rise_nugget;
    }
    lgp_share_nuggets(surface, likelihood->observations, likelihood->matrix);
    return lgp_cholesky(likelihood->matrix, surface->count, surface->stride);
}

/* Replicates are further observations of the noise alone. */
typedef struct {
    double count;
    double squares; /* Over the nugget. */
} replicate_sums;

static replicate_sums sum_replicates(const lgp_likelihood *likelihood) {
    const double nugget = exp(likelihood->form->values[LGP_LOG_NUGGET]);
    replicate_sums sums = {0};
    for (size_t i = 0; i < likelihood->count; i++) {
        const lgp_observation *observation = &likelihood->observations[i];
        sums.count += observation->count - 1;
        sums.squares += (observation->count - 1) * observation->within / (nugget * observation->noise);
    }
    return sums;
}

/* Leaves K^-1 (y - level) in the weights, and K^-1 1 / sqrt(1' K^-1 1) in `ones`. */
static double profile(lgp_likelihood *likelihood, replicate_sums replicates) {
    const size_t count = likelihood->count;
    const size_t stride = likelihood->surface.stride;
    double *y = likelihood->surface.weights;
    double *ones = likelihood->ones;
    for (size_t i = 0; i < stride; i++) {
        y[i] = i < count ? likelihood->observations[i].y : 0;
        ones[i] = i < count;
    }
    lgp_solve_forward(likelihood->matrix, count, stride, y);
    lgp_solve_forward(likelihood->matrix, count, stride, ones);
    const double precision = likelihood->simd->dot(ones, ones, stride);
    const double level = likelihood->simd->dot(ones, y, stride) / precision;

    double log_det = log(precision);
    for (size_t i = 0; i < count; i++) {
        y[i] -= level * ones[i];
        ones[i] /= sqrt(precision);
        log_det += 2 * log(likelihood->matrix[i * stride + i]);
    }
    const double freedom = (double)count - 1 + replicates.count;
    const double signal = (likelihood->simd->dot(y, y, stride) + replicates.squares) / freedom + LEAST_SIGNAL;
    lgp_solve_backward(likelihood->matrix, count, stride, y);
    lgp_solve_backward(likelihood->matrix, count, stride, ones);

    double *scalars = likelihood->form->values;
    scalars[LGP_LEVEL] = level;
    scalars[LGP_SIGNAL] = signal;
    return 0.5 * (freedom * log(signal) + log_det + replicates.count * scalars[LGP_LOG_NUGGET]);
}

static void clear_slopes(const lgp_likelihood *likelihood) {
    const size_t features = lgp_form_features(likelihood->form);
    memset(likelihood->slopes, 0, features * likelihood->surface.stride * sizeof(double));
    memset(likelihood->weight_slopes, 0, (features + 1) * sizeof(double));
}

/* Adds to the slopes those of the sum over i of weights[i] K(i, j). It begins at `top`, a multiple of LGP_PAD. */
static void pull_on_column(const lgp_likelihood *likelihood, size_t j, size_t top, const double *weights) {
    const lgp_surface *surface = &likelihood->surface;
    const lgp_centres below = lgp_surface_centres(surface, top);
    const lgp_pull pull = {likelihood->correlations + j * surface->stride + top, likelihood->at_query,
                           likelihood->slopes + top, likelihood->weight_slopes, likelihood->scratch};
    lgp_surface_centre(surface, j, likelihood->q);
    likelihood->simd->pull(&below, likelihood->q, weights + top, &pull);
    for (size_t k = 0; k < lgp_form_features(likelihood->form); k++)
        likelihood->slopes[k * surface->stride + j] += likelihood->at_query[k];
}

/* A change dK moves the loss by half the sum of W dK, where W = K^-1 - ones ones' - weights weights' / signal. This
 * sums what lies below the diagonal into the slopes, and returns the diagonal's slope by the log of the nugget. */
static double pull_on_features(lgp_likelihood *likelihood) {
    const lgp_surface *surface = &likelihood->surface;
    const size_t count = surface->count;
    const size_t stride = surface->stride;
    const double *ones = likelihood->ones;
    double *w = likelihood->column;
    clear_slopes(likelihood);
    memset(w, 0, stride * sizeof *w);

    double by_nugget = 0;
    double squared_errors = 0;
    for (size_t j = 0; j < count; j++) {
        const double *inverse = likelihood->matrix + j * stride;
        const double scaled_weight = surface->weights[j] / likelihood->form->values[LGP_SIGNAL];
        for (size_t i = j; i < count; i++)
            w[i] = inverse[i] - ones[j] * ones[i] - scaled_weight * surface->weights[i];
        by_nugget += 0.5 * w[j] * nugget_at(likelihood, j);
        for (size_t i = j + 1; i < count && likelihood->observations[i].behind; i++)
            by_nugget += w[i] * lgp_shared_nugget(likelihood->form, &likelihood->observations[i]);
        squared_errors += lgp_square(surface->weights[j] / inverse[j]);
        w[j] = 0;
        pull_on_column(likelihood, j, j / LGP_PAD * LGP_PAD, w);
    }
    likelihood->error = sqrt(squared_errors / (double)count);
    return by_nugget;
}

/* A feature that is a rate times an input moves with the rate's logarithm by its own value. */
static double slope_by_log_rate(const lgp_likelihood *likelihood, size_t feature) {
    const lgp_surface *surface = &likelihood->surface;
    const size_t at = feature * surface->stride;
    return likelihood->simd->dot(likelihood->slopes + at, surface->features + at, surface->stride);
}

static void differentiate_parts(const lgp_likelihood *likelihood, const lgp_form *gradient) {
    const lgp_covariance *covariance = &likelihood->surface.covariance;
    double average = 0;
    for (size_t term = 0; term <= covariance->parts; term++)
        average += covariance->weights[term] * likelihood->weight_slopes[term];
    for (size_t k = 0; k < covariance->parts; k++) {
        lgp_form_row(gradient, LGP_LOG_PART_RATE)[k] = slope_by_log_rate(likelihood, covariance->joint + k);
        const double weight = covariance->weights[1 + k];
        const double slope = likelihood->weight_slopes[1 + k];
        lgp_form_row(gradient, LGP_LOG_PART_WEIGHT)[k] =
            weight * (covariance->joining == LGP_ANOVA ? (1 - weight) * slope : slope - average);
    }
}

/* The slope of a warped input by its warp. `warped` is its value, less a half. */
static double slope_by_warp(const lgp_bend *bend, double input, double warped) {
    const double u = bend->is_mirrored ? 1 - lgp_unit_of(bend, input) : lgp_unit_of(bend, input);
    if (u < 0 || u > 1) {
        lgp_bend stronger = *bend;
        stronger.a += SLIGHT_WARP;
        stronger.growth = expm1(stronger.a);
        return (lgp_bent(&stronger, input).value - warped) / (bend->is_mirrored ? -SLIGHT_WARP : SLIGHT_WARP);
    }
    if (bend->a < SLIGHT_WARP) return 0.5 * u * (1 - u);
    const double value = bend->is_mirrored ? 0.5 - warped : 0.5 + warped;
    return ((1 + bend->growth) * u / (1 + bend->growth * u) - value) / bend->a;
}

static void differentiate_warps(const lgp_likelihood *likelihood) {
    const size_t stride = likelihood->surface.stride;
    for (size_t k = 0; k < likelihood->form->inputs; k++) {
        const lgp_bend bend = lgp_bend_of(likelihood->form, k);
        for (size_t i = 0, at = k * stride; i < stride; i++, at++)
            likelihood->by_warp[at] =
                i < likelihood->count
                    ? slope_by_warp(&bend, likelihood->observations[i].inputs[k], likelihood->warped[at])
                    : 0;
    }
}

static double slope_along(const lgp_likelihood *likelihood, size_t feature, const double *change) {
    const size_t stride = likelihood->surface.stride;
    return likelihood->simd->dot(likelihood->slopes + feature * stride, change, stride);
}

static void differentiate_input(const lgp_likelihood *likelihood, size_t k, const lgp_form *gradient) {
    const lgp_form *form = likelihood->form;
    const size_t first = k * likelihood->surface.stride;
    if (form->axes) lgp_form_row(gradient, LGP_LOG_RATE)[k] = slope_by_log_rate(likelihood, k);
    for (size_t r = 0; r < form->directions; r++)
        lgp_form_row(gradient, LGP_FIRST_DIRECTION + r)[k] =
            slope_along(likelihood, form->axes + r, likelihood->warped + first);
    if (likelihood->fixes_warps) return;

    /* By the warp, through each feature that the input is in. */
    double *through = likelihood->at_query;
    const double *by_warp = likelihood->by_warp + first;
    const size_t first_part = form->axes + form->directions;
    if (form->axes) through[k] = slope_along(likelihood, k, by_warp);
    for (size_t feature = form->axes; feature < first_part; feature++)
        through[feature] = slope_along(likelihood, feature, by_warp);
    if (form->parts) through[first_part + k] = slope_along(likelihood, first_part + k, by_warp);
    lgp_form_row(gradient, LGP_WARP)[k] = lgp_form_gather(form, through, 1, k);
}

/* From the slopes along the features to those by the wanted values after the nugget, `step` apart. */
static void gather_slopes(const lgp_likelihood *likelihood, const lgp_likelihood_slopes *wanted, double *out,
                          size_t step) {
    const lgp_form by_row = {.inputs = likelihood->form->inputs, .values = likelihood->by_value};
    differentiate_parts(likelihood, &by_row);
    for (size_t k = 0; k < by_row.inputs; k++) differentiate_input(likelihood, k, &by_row);
    for (size_t i = 1; i < wanted->count; i++) out[i * step] = likelihood->by_value[wanted->places[i]];
}

/* A site and its probes share one nugget. */
static double weight_of_site(const lgp_likelihood *likelihood, size_t j) {
    size_t i = j - likelihood->observations[j].behind;
    double sum = likelihood->surface.weights[i];
    while (++i < likelihood->count && likelihood->observations[i].behind) sum += likelihood->surface.weights[i];
    return sum;
}

/* Each value's column becomes dK times the weights. */
static void move_means(const lgp_likelihood *likelihood, const lgp_likelihood_slopes *wanted) {
    const lgp_surface *surface = &likelihood->surface;
    for (size_t j = 0; j < surface->count; j++) {
        double *column = likelihood->correlations + j * surface->stride;
        for (size_t i = 0; i < j; i++) column[i] = likelihood->correlations[i * surface->stride + j];
        clear_slopes(likelihood);
        pull_on_column(likelihood, j, 0, surface->weights);
        gather_slopes(likelihood, wanted, wanted->root + j, wanted->stride);
        wanted->root[j] = nugget_at(likelihood, j) * weight_of_site(likelihood, j);
    }
}

/* Takes from each column what the level and the signal would follow, and whitens it. */
static void inform(const lgp_likelihood *likelihood, const lgp_likelihood_slopes *wanted,
                   replicate_sums replicates) {
    const size_t count = likelihood->count;
    const double *scalars = likelihood->form->values;
    const double squares = scalars[LGP_SIGNAL] * ((double)count - 1 + replicates.count);
    double root_precision = 0;
    for (size_t i = 0; i < count; i++) root_precision += likelihood->ones[i];
    for (size_t c = 0; c < wanted->columns; c++) {
        double *column = wanted->root + c * wanted->stride;
        memset(column + count, 0, (wanted->stride - count) * sizeof *column);
        const double of_replicates = c == 0 ? replicates.squares : 0;
        const double to_level =
            likelihood->simd->dot(column, likelihood->ones, likelihood->surface.stride) / root_precision;
        const double to_signal =
            (likelihood->simd->dot(column, likelihood->surface.weights, likelihood->surface.stride) +
             of_replicates) /
            squares;
        const double unit = (c < wanted->count ? M_SQRT1_2 : -1) / sqrt(scalars[LGP_SIGNAL]);
        for (size_t i = 0; i < count; i++)
            column[i] =
                unit * (column[i] - to_level - to_signal * (likelihood->observations[i].y - scalars[LGP_LEVEL]));
        column[count] = unit * sqrt(replicates.squares) * ((c == 0) - to_signal);
    }
    lgp_blas_enter();
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, (blasint)count,
                (blasint)wanted->columns, 1, likelihood->matrix, (blasint)likelihood->surface.stride, wanted->root,
                (blasint)wanted->stride);
    lgp_blas_leave();
}

double lgp_likelihood_loss(lgp_likelihood *likelihood) {
    return factor(likelihood) ? profile(likelihood, sum_replicates(likelihood)) : INFINITY;
}

void lgp_likelihood_differentiate(lgp_likelihood *likelihood, const lgp_likelihood_slopes *slopes) {
    const replicate_sums replicates = sum_replicates(likelihood);
    if (!likelihood->fixes_warps) differentiate_warps(likelihood);
    move_means(likelihood, slopes);
    lgp_invert_factor(likelihood->matrix, likelihood->count, likelihood->surface.stride);
    inform(likelihood, slopes, replicates);
    lgp_square_inverse_factor(likelihood->matrix, likelihood->count, likelihood->surface.stride);
    slopes->gradient[0] = pull_on_features(likelihood) +
                          0.5 * (replicates.count - replicates.squares / likelihood->form->values[LGP_SIGNAL]);
    gather_slopes(likelihood, slopes, slopes->gradient, 1);
}

void lgp_likelihood_mean_slopes(lgp_likelihood *likelihood, double *slopes) {
    const lgp_form *form = likelihood->form;
    const lgp_centres centres = lgp_surface_centres(&likelihood->surface, 0);
    const lgp_pull pull = {
        .correlations = likelihood->column, .at_query = likelihood->at_query, .scratch = likelihood->scratch};
    for (size_t i = 0; i < likelihood->count; i++) {
        lgp_surface_centre(&likelihood->surface, i, likelihood->q);
        likelihood->simd->covary(&centres, likelihood->q, likelihood->column);
        likelihood->simd->pull(&centres, likelihood->q, likelihood->surface.weights, &pull);
        for (size_t k = 0; k < form->inputs; k++)
            slopes[i * form->inputs + k] = lgp_form_gather(form, likelihood->at_query, 1, k);
    }
}
