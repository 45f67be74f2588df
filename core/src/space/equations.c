/* Each input in turn is fitted by least squares to those before it that are in no equation of their own. */
#include "core/src/space/equations.h"

#include "core/src/base/blas.h"

#define MOST_INPUTS 100
#define FITTED_ROWS 400
#define CHECKED_ROWS 20000
#define SPARE_ROWS 5  /* Beyond the terms, or a fit says nothing. */
#define COARSEST 0.03 /* Of the input's range. With rounding of more than this, an equation cannot be told. */
#define MOST_DIGITS 9 /* A value with more is taken as exact, */
#define EXACT 1e-9    /* to this share of the column's magnitude. */

typedef struct {
    const lgp_design *design;
    size_t rows;
    double rounding[MOST_INPUTS];
    size_t terms[MOST_INPUTS], term_count;
    double *moments;
} equation_search;

static const double *row_of(const lgp_design *design, size_t i, size_t count) {
    return lgp_design_row(design, i * design->rows / count);
}

static double range_of(const lgp_design *design, size_t k) {
    return design->columns[k].max - design->columns[k].min;
}

/* Half of the last place of the value that has the most digits. */
static double rounding_of(const equation_search *search, size_t k) {
    const lgp_column *column = &search->design->columns[k];
    const double magnitude = fmax(fabs(column->min), fabs(column->max));
    int digits = 1;
    for (size_t i = 0; i < search->rows && digits <= MOST_DIGITS; i++) {
        const double value = fabs(row_of(search->design, i, search->rows)[k]);
        if (value == 0) continue;
        const double mantissa = value / pow(10, floor(log10(value)));
        while (digits <= MOST_DIGITS && fabs(remainder(mantissa * pow(10, digits - 1), 1)) > 1e-5) digits++;
    }
    if (digits > MOST_DIGITS) return EXACT * magnitude;
    return 0.5 * pow(10, floor(log10(magnitude * (1 - EXACT))) + 1 - digits);
}

static double unit_value(const lgp_design *design, const double *row, size_t k) {
    return (row[k] - design->columns[k].centre) / range_of(design, k);
}

/* Weights for which input k less the terms is most nearly constant. False if the terms follow from each other. */
static bool regress(const equation_search *search, const size_t *terms, size_t count, size_t k, double *weights) {
    const lgp_design *design = search->design;
    const size_t size = count + 1;
    double *moments = search->moments;
    double solved[MOST_INPUTS + 1] = {0};
    memset(moments, 0, size * size * sizeof *moments);
    for (size_t i = 0; i < search->rows; i++) {
        const double *row = row_of(design, i, search->rows);
        double values[MOST_INPUTS + 1] = {1};
        for (size_t t = 0; t < count; t++) values[1 + t] = unit_value(design, row, terms[t]);
        for (size_t a = 0; a < size; a++) {
            solved[a] += values[a] * unit_value(design, row, k);
            for (size_t b = a; b < size; b++) moments[a * size + b] += values[a] * values[b];
        }
    }
    if (!lgp_cholesky(moments, size, size)) return false;
    lgp_solve_forward(moments, size, size, solved);
    lgp_solve_backward(moments, size, size, solved);
    memset(weights, 0, design->inputs * sizeof *weights);
    weights[k] = 1;
    for (size_t t = 0; t < count; t++)
        weights[terms[t]] = -solved[1 + t] * range_of(design, k) / range_of(design, terms[t]);
    return true;
}

static double tolerance_of(const equation_search *search, const double *weights) {
    double sum = 0;
    for (size_t k = 0; k < search->design->inputs; k++) sum += fabs(weights[k]) * search->rounding[k];
    return sum;
}

/* The least and the greatest sum, until those are more than `most_apart`. */
static lgp_relation span_of(const lgp_design *design, double *weights, double most_apart) {
    lgp_relation span = {weights, INFINITY, -INFINITY};
    const size_t count = lgp_least(design->rows, CHECKED_ROWS);
    for (size_t i = 0; i < count && !(span.high - span.low > most_apart); i++) {
        double sum = 0;
        for (size_t k = 0; k < design->inputs; k++) sum += weights[k] * row_of(design, i, count)[k];
        span.low = fmin(span.low, sum);
        span.high = fmax(span.high, sum);
    }
    return span;
}

/* Rounding that is coarse beside input k's range would let in mere correlations, so then the sum must be exact. */
static double allowed_span(const equation_search *search, const double *weights, size_t k) {
    const double tolerance = tolerance_of(search, weights);
    const double range = fabs(weights[k]) * range_of(search->design, k);
    return tolerance < COARSEST * range ? 2.5 * tolerance : 1e3 * EXACT * range;
}

static bool holds(const equation_search *search, double *weights, size_t k) {
    const double allowed = allowed_span(search, weights, k);
    const lgp_relation span = span_of(search->design, weights, allowed);
    return span.high - span.low <= allowed;
}

static double to_digits(double value, int digits) {
    if (value == 0) return 0;
    const double power = digits - 1 - floor(log10(fabs(value)));
    return power >= 0 ? round(value * pow(10, power)) / pow(10, power)
                      : round(value / pow(10, -power)) * pow(10, -power);
}

/* Gives the weights as few digits as the rows allow, and the first a positive sign. */
static void tidy(const equation_search *search, size_t k, double *weights) {
    const size_t inputs = search->design->inputs;
    size_t first = 0;
    while (weights[first] == 0) first++;
    for (int attempt = 2; attempt < 2 * MOST_DIGITS; attempt++) {
        const double unit = attempt % 2 ? weights[first] : copysign(weights[k], weights[first]);
        double rounded[MOST_INPUTS] = {0};
        for (size_t j = 0; j < inputs; j++) rounded[j] = to_digits(weights[j] / unit, attempt / 2);
        if (!holds(search, rounded, k)) continue;
        memcpy(weights, rounded, inputs * sizeof *weights);
        return;
    }
}

static double tidy_sum(const equation_search *search, double *weights, size_t k) {
    const lgp_relation span = span_of(search->design, weights, INFINITY);
    const double middle = (span.low + span.high) / 2;
    const double slack = fmax((span.high - span.low) / 2, EXACT * fabs(weights[k]) * range_of(search->design, k));
    if (fabs(middle) <= slack) return 0;
    for (int digits = 1; digits <= MOST_DIGITS; digits++) {
        if (fabs(to_digits(middle, digits) - middle) <= slack) return to_digits(middle, digits);
    }
    return middle;
}

static bool find_equation(const equation_search *search, size_t k, double *weights) {
    const lgp_design *design = search->design;
    if (search->term_count == 0 || design->site_count < search->term_count + 1 + SPARE_ROWS) return false;
    if (!regress(search, search->terms, search->term_count, k, weights) || !holds(search, weights, k)) return false;
    size_t needed[MOST_INPUTS];
    size_t count = 0;
    const double allowed = allowed_span(search, weights, k);
    for (const size_t *term = search->terms; term < search->terms + search->term_count; term++) {
        if (fabs(weights[*term]) * range_of(design, *term) > allowed) needed[count++] = *term;
    }
    return count > 0 && regress(search, needed, count, k, weights) && holds(search, weights, k);
}

lgp_status lgp_find_equations(const lgp_design *design, const bool *passed, lgp_relation *found, size_t *count,
                              lgp_scratch *scratch, lgp_error *error) {
    *count = 0;
    if (design->inputs > MOST_INPUTS) return LGP_OK;
    equation_search search = {.design = design,
                              .rows = lgp_least(design->rows, FITTED_ROWS),
                              .moments = lgp_scratch_doubles(scratch, (design->inputs + 1) * (design->inputs + 1))};
    for (size_t k = 0; k < design->inputs && *count < LGP_MOST_RELATIONS; k++) {
        if (passed[k] || design->columns[k].meaning != LGP_QUANTITY || design->columns[k].spread == 0) continue;
        double *weights = lgp_scratch_doubles(scratch, design->inputs);
        LGP_TRY(lgp_scratch_status(scratch, error));
        search.rounding[k] = rounding_of(&search, k);
        if (!find_equation(&search, k, weights)) {
            search.terms[search.term_count++] = k;
            continue;
        }
        tidy(&search, k, weights);
        const double sum = tidy_sum(&search, weights, k);
        found[(*count)++] = (lgp_relation){weights, sum, sum};
    }
    return LGP_OK;
}
