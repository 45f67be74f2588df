/* OpenBLAS, kept to one thread a call and to fewer callers than it is built for. */
#pragma once
#include <cblas.h>

/* Bracket every use of it. */
void lgp_blas_enter(void);
void lgp_blas_leave(void);

void dpotrf_(const char *triangle, const blasint *n, double *a, const blasint *stride, blasint *info, size_t);
