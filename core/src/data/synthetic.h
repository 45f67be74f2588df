/* Test functions with known answers. */
#pragma once
#include <stdint.h>

#include "core/src/base/status.h"

typedef struct {
    const char *name;
    size_t inputs, outputs, default_rows;
    const char *const *columns;
    const double *low, *high; /* The inputs' ranges. */
    void (*place)(size_t rows, uint64_t seed, double *values);
    void (*evaluate)(const double *x, double *y);
} lgp_function;

/* Ends with a NULL name. */
extern const lgp_function lgp_functions[];

/* NULL if there is none of that name. */
const lgp_function *lgp_function_find(const char *name);

/* The function's own design: malloc'd rows of inputs, then outputs. NULL if memory is short. */
double *lgp_synthetic_rows(const lgp_function *function, size_t rows, uint64_t seed);

/* The same at uniform random points. */
double *lgp_synthetic_queries(const lgp_function *function, size_t rows, uint64_t seed);

/* Uniform on [0, 1). */
double lgp_uniform(uint64_t *state);
