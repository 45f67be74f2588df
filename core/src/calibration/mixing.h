/* How well Markov chains have mixed, by Gelman's two measures, on chains that are split in halves. */
#pragma once
#include <stddef.h>

typedef struct {
    double r_hat, effective_size;
} lgp_mixing;

/* The values are chain by chain. */
lgp_mixing lgp_mixing_of(const double *values, size_t chains, size_t length);
