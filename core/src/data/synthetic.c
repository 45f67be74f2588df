#include "core/src/data/synthetic.h"

#include <stdlib.h>
#include <string.h>

#include "core/src/base/order.h"
#include "core/src/base/shared.h"

double lgp_uniform(uint64_t *state) { return lgp_unit_interval(lgp_mix((*state)++)); }

/* Water flow through a borehole, with each input coded to [0, 1]. */
static void borehole(const double *x, double *y) {
    const double rw = 0.05 + 0.1 * x[0];
    const double r = 100 + 49900 * x[1];
    const double tu = 63070 + 52530 * x[2];
    const double hu = 990 + 120 * x[3];
    const double tl = 63.1 + 52.9 * x[4];
    const double hl = 700 + 120 * x[5];
    const double length = 1120 + 560 * x[6];
    const double kw = 9855 + 2190 * x[7];
    const double ratio = log(r / rw);
    *y = 2 * M_PI * tu * (hu - hl) / (ratio * (1 + 2 * length * tu / (ratio * rw * rw * kw) + tu / tl));
}

static void latin_hypercube(size_t rows, uint64_t seed, double *values) {
    const size_t inputs = 8;
    const size_t width = 9;
    uint64_t state = lgp_mix(seed);
    for (size_t k = 0; k < inputs; k++) {
        for (size_t i = 0; i < rows; i++) { /* Shuffles the strata as it fills them. */
            const size_t other = (size_t)(lgp_uniform(&state) * (double)(i + 1));
            values[i * width + k] = values[other * width + k];
            values[other * width + k] = ((double)i + lgp_uniform(&state)) / (double)rows;
        }
    }
}

static double wiggle(double x) {
    return exp(-lgp_square(x - 1)) + exp(-0.8 * lgp_square(x + 1)) - 0.05 * sin(8 * (x + 0.1));
}

static void grid2d(const double *x, double *y) { *y = -wiggle(x[0]) * wiggle(x[1]); }

static void square_grid(size_t rows, uint64_t seed, double *values) {
    (void)seed;
    const size_t side = lgp_most((size_t)ceil(sqrt((double)rows)), 2);
    for (size_t i = 0; i < rows; i++) {
        const size_t across = i % side;
        const size_t up = i / side;
        values[3 * i] = -2 + 4 * (double)across / (double)(side - 1);
        values[3 * i + 1] = -2 + 4 * (double)up / (double)(side - 1);
    }
}

/* Invented forces and moments on a rocket booster: smooth, but for a ridge near Mach 1 that moves with angle. */
static void booster(const double *x, double *y) {
    const double mach = x[0];
    const double alpha = x[1] * M_PI / 180;
    const double beta = x[2] * M_PI / 180;
    const double offset = mach - 1 + 0.25 * sin(alpha);
    const double ridge = 1 / (1 + lgp_square(offset / 0.04));
    const double supersonic = 0.5 * (1 + tanh(offset / 0.06));
    const double decay = 1 / sqrt(1 + 0.3 * mach * mach);
    y[0] = sin(2 * alpha) * (1.1 * decay + 0.45 * ridge + 0.2 * supersonic) * cos(3 * beta) + 0.05 * ridge;
    y[1] = 0.08 + 0.3 * supersonic * decay + 0.2 * ridge + 1.4 * lgp_square(sin(alpha)) * (1 + decay) +
           4 * lgp_square(beta);
    y[2] = -0.3 * sin(alpha) * (1 + supersonic * decay) + 0.12 * ridge * cos(4 * alpha) + lgp_square(beta);
    y[3] = -sin(beta) * (1.5 * decay + 0.8 * ridge) * cos(alpha);
    y[4] = sin(beta) * (0.4 - 0.5 * supersonic * sin(3 * alpha) + 0.3 * ridge);
    y[5] = -sin(beta) * sin(2 * alpha + 0.2) * (0.6 * decay + 0.5 * ridge);
}

/* A grid of 117 x 36 x 9 at 37,908 rows, whose Mach numbers crowd around 1. */
static void booster_grid(size_t rows, uint64_t seed, double *values) {
    (void)seed;
    const double fineness = cbrt((double)rows / 37908);
    const double low = asinh(-1 / 0.3);
    const double high = asinh(5 / 0.3);
    const size_t slips = lgp_most((size_t)round(9 * fineness), 2);
    const size_t angles = lgp_most((size_t)round(36 * fineness), 2);
    const size_t speeds = lgp_most((rows + slips * angles - 1) / (slips * angles), 2);
    for (size_t i = 0; i < rows; i++) {
        const size_t speed = i / (slips * angles);
        const size_t angle = i / slips % angles;
        const size_t slip = i % slips;
        const double mach = 1 + 0.3 * sinh(low + (high - low) * (double)speed / (double)(speeds - 1));
        values[9 * i] = round(1e6 * fabs(mach)) / 1e6;
        values[9 * i + 1] = -5 + 35 * (double)angle / (double)(angles - 1);
        values[9 * i + 2] = 4 * (double)slip / (double)(slips - 1);
    }
}

const lgp_function lgp_functions[] = {
    {.name = "borehole",
     .inputs = 8,
     .outputs = 1,
     .default_rows = 8000,
     .columns = (const char *const[]){"rw", "r", "Tu", "Hu", "Tl", "Hl", "L", "Kw", "flow"},
     .low = (const double[8]){0},
     .high = (const double[]){1, 1, 1, 1, 1, 1, 1, 1},
     .place = latin_hypercube,
     .evaluate = borehole},
    {.name = "grid2d",
     .inputs = 2,
     .outputs = 1,
     .default_rows = 40401,
     .columns = (const char *const[]){"x1", "x2", "y"},
     .low = (const double[]){-2, -2},
     .high = (const double[]){2, 2},
     .place = square_grid,
     .evaluate = grid2d},
    {.name = "booster",
     .inputs = 3,
     .outputs = 6,
     .default_rows = 37908,
     .columns = (const char *const[]){"mach", "alpha", "beta", "lift", "drag", "pitch", "side", "yaw", "roll"},
     .low = (const double[]){0, -5, 0},
     .high = (const double[]){6, 30, 4},
     .place = booster_grid,
     .evaluate = booster},
    {0},
};

const lgp_function *lgp_function_find(const char *name) {
    for (const lgp_function *function = lgp_functions; function->name; function++) {
        if (strcmp(function->name, name) == 0) return function;
    }
    return NULL;
}

double *lgp_synthetic_rows(const lgp_function *function, size_t rows, uint64_t seed) {
    const size_t width = function->inputs + function->outputs;
    double *values = calloc(rows, width * sizeof *values);
    if (!values) return NULL;
    function->place(rows, seed, values);
    for (double *row = values; row < values + rows * width; row += width)
        function->evaluate(row, row + function->inputs);
    return values;
}

double *lgp_synthetic_queries(const lgp_function *function, size_t rows, uint64_t seed) {
    const size_t width = function->inputs + function->outputs;
    double *values = calloc(rows, width * sizeof *values);
    uint64_t state = lgp_mix(~seed);
    for (double *row = values; values && row < values + rows * width; row += width) {
        for (size_t k = 0; k < function->inputs; k++)
            row[k] = function->low[k] + lgp_uniform(&state) * (function->high[k] - function->low[k]);
        function->evaluate(row, row + function->inputs);
    }
    return values;
}
