/* OpenBLAS, kept to one thread a call and to fewer callers than it is built for. */
#pragma once
#include <cblas.h>
#include <stdbool.h>
#include <stddef.h>

#include "core/src/base/status.h"

/* Takes OpenBLAS's buffers for up to this many callers at once, while a failure can still be told: short of address
 * space, it would try for ever. Any further callers wait their turn. Only the first call that succeeds counts. It
 * leaves `spare` bytes of address space for others. */
lgp_status lgp_blas_prepare(size_t callers, size_t spare, lgp_error *error);

/* OpenBLAS falls back to its oldest routines, several times slower, on a processor that is newer than itself. This
 * gives it those that the processor can run, unless OPENBLAS_CORETYPE names some. That starts it afresh, so only a
 * program's own `main` may call this, before it has threads. */
void lgp_blas_correct_fallback(void);

/* Whether it has the oldest routines all the same. */
bool lgp_blas_is_outdated(void);

/* Bracket every use of it. */
void lgp_blas_enter(void);
void lgp_blas_leave(void);

/* LAPACK, on the lower triangle of an n x n matrix that is stored by columns. Each brackets itself. */

/* Replaces a matrix by its Cholesky factor L. False if it is not positive definite. */
bool lgp_cholesky(double *matrix, size_t n, size_t stride);

/* The same, with the greatest pivot first: row i of the factor is row order[i] of the matrix. `scratch` has room
 * for 2 n. */
bool lgp_pivoted_cholesky(double *matrix, size_t n, size_t stride, int *order, double *scratch);

/* These replace x by L^-1 x, and by L'^-1 x. */
void lgp_solve_forward(const double *factor, size_t n, size_t stride, double *x);
void lgp_solve_backward(const double *factor, size_t n, size_t stride, double *x);

/* These replace L by L^-1, and by the inverse of the matrix that it is the factor of. */
void lgp_invert_factor(double *factor, size_t n, size_t stride);
void lgp_invert_by_factor(double *factor, size_t n, size_t stride);

/* Goes on from the first of those to the second. */
void lgp_square_inverse_factor(double *inverse, size_t n, size_t stride);

/* Replaces a symmetric matrix by its eigenvectors, in rising order of their values. `scratch` has 4 n values. */
bool lgp_eigenvectors(double *matrix, size_t n, double *scratch);

/* Replaces vectors, of which there are no more than their length, by orthonormal ones. `scratch` has 2 `count`
 * values. */
void lgp_orthonormalise(double *vectors, size_t count, size_t length, double *scratch);
