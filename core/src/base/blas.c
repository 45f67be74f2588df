#include "core/src/base/blas.h"

#include <pthread.h>
#include <semaphore.h>
#include <string.h>

#define MAX_CALLERS 48 /* Distributions build it for 64, and it crashes with many more. */

static sem_t callers; /* One for the process, as OpenBLAS's own buffers are. */

static void prepare(void) {
    sem_init(&callers, 0, MAX_CALLERS);
    openblas_set_num_threads(1); /* Its sums would otherwise depend on the number of threads. */
}

void lgp_blas_enter(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare);
    while (sem_wait(&callers) != 0) continue; /* A signal interrupted it. */
}

void lgp_blas_leave(void) { sem_post(&callers); }

bool lgp_blas_is_outdated(void) {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && strcmp(openblas_get_corename(), "Prescott") == 0;
#else
    return false;
#endif
}

/* Fortran passes the length of each text after the other arguments. */
void dpotri_(const char *triangle, const blasint *n, double *a, const blasint *stride, blasint *info, size_t);
void dtrtri_(const char *triangle, const char *diagonal, const blasint *n, double *a, const blasint *stride,
             blasint *info, size_t, size_t);
void dsyev_(const char *job, const char *triangle, const blasint *n, double *a, const blasint *stride,
            double *values, double *scratch, const blasint *scratch_size, blasint *info, size_t, size_t);

bool lgp_cholesky(double *matrix, size_t n, size_t stride) {
    blasint failed = 0;
    lgp_blas_enter();
    dpotrf_("L", &(blasint){(blasint)n}, matrix, &(blasint){(blasint)stride}, &failed, 1);
    lgp_blas_leave();
    return !failed;
}

static void solve(enum CBLAS_TRANSPOSE transpose, const double *factor, size_t n, size_t stride, double *x) {
    lgp_blas_enter();
    cblas_dtrsv(CblasColMajor, CblasLower, transpose, CblasNonUnit, (blasint)n, factor, (blasint)stride, x, 1);
    lgp_blas_leave();
}

void lgp_solve_forward(const double *factor, size_t n, size_t stride, double *x) {
    solve(CblasNoTrans, factor, n, stride, x);
}

void lgp_solve_backward(const double *factor, size_t n, size_t stride, double *x) {
    solve(CblasTrans, factor, n, stride, x);
}

/* A factor has no zero on its diagonal, so neither of these can fail. */
void lgp_invert_factor(double *factor, size_t n, size_t stride) {
    lgp_blas_enter();
    dtrtri_("L", "N", &(blasint){(blasint)n}, factor, &(blasint){(blasint)stride}, &(blasint){0}, 1, 1);
    lgp_blas_leave();
}

void lgp_invert_by_factor(double *factor, size_t n, size_t stride) {
    lgp_blas_enter();
    dpotri_("L", &(blasint){(blasint)n}, factor, &(blasint){(blasint)stride}, &(blasint){0}, 1);
    lgp_blas_leave();
}

bool lgp_eigenvectors(double *matrix, size_t n, double *scratch) {
    const blasint size = (blasint)n;
    blasint failed = 0;
    lgp_blas_enter();
    dsyev_("V", "L", &size, matrix, &size, scratch, scratch + n, &(blasint){3 * size}, &failed, 1, 1);
    lgp_blas_leave();
    return !failed;
}
