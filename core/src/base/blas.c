#include "core/src/base/blas.h"

#include <lapacke.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define MAX_CALLERS 48 /* Distributions build it for 64, and it crashes with many more. */

#define BUFFER_BYTES ((size_t)130 << 20) /* The most that it maps for one caller. */

static sem_t callers; /* One for the process, as OpenBLAS's own buffers are. */

static atomic_bool prepared;

/* OpenBLAS keeps a buffer once it has made it. These two are not in its headers, so a build of it may lack them. */
__attribute__((weak)) void *blas_memory_alloc(int position);
__attribute__((weak)) void blas_memory_free(void *buffer);

static bool has_address_space(size_t bytes) {
    void *probe = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return probe != MAP_FAILED && munmap(probe, bytes) == 0;
}

/* Returns how many it took. Each after the first must leave most of the address space for other uses. */
static size_t take_buffers(size_t wanted, size_t spare) {
    if (!blas_memory_alloc || !blas_memory_free) return wanted;
    void *buffers[MAX_CALLERS];
    size_t count = 0;
    while (count < wanted && has_address_space(spare + (1 + 2 * count) * BUFFER_BYTES))
        buffers[count++] = blas_memory_alloc(0);
    for (size_t i = 0; i < count; i++) blas_memory_free(buffers[i]);
    return count;
}

static void prepare(size_t wanted, size_t spare) {
    openblas_set_num_threads(1); /* Its sums would otherwise depend on the number of threads. */
    const size_t count = take_buffers(lgp_least(wanted, MAX_CALLERS), spare);
    if (count == 0) return;
    sem_init(&callers, 0, (unsigned)count);
    prepared = true;
}

lgp_status lgp_blas_prepare(size_t wanted, size_t spare, lgp_error *error) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    if (prepared) return LGP_OK;
    pthread_mutex_lock(&lock);
    if (!prepared) prepare(wanted, spare);
    pthread_mutex_unlock(&lock);
    if (prepared) return LGP_OK;
    return lgp_fail(error, LGP_NO_MEMORY,
                    "OpenBLAS and the threads need %zu MB more of address space: raise its limit (ulimit -v)",
                    (BUFFER_BYTES + spare) >> 20);
}

void lgp_blas_enter(void) {
    if (!prepared) lgp_blas_prepare(MAX_CALLERS, 0, NULL); /* Only work that has no runner comes here unprepared. */
    while (sem_wait(&callers) != 0) continue;              /* A signal interrupted it. */
}

void lgp_blas_leave(void) { sem_post(&callers); }

bool lgp_blas_is_outdated(void) {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && strcmp(openblas_get_corename(), "Prescott") == 0;
#else
    return false;
#endif
}

/* Only a build of OpenBLAS that chooses its routines at run time has these. */
__attribute__((weak)) void gotoblas_dynamic_init(void);
__attribute__((weak)) void gotoblas_dynamic_quit(void);

/* The variable is its only way to be told, and is safe to set only before there are other threads. */
void lgp_blas_correct_fallback(void) {
#if defined(__x86_64__)
    static const char variable[] = "OPENBLAS_CORETYPE";
    __builtin_cpu_init();
    if (!gotoblas_dynamic_init || !gotoblas_dynamic_quit || getenv(variable)) return;
    if (!lgp_blas_is_outdated() || !__builtin_cpu_supports("fma")) return;
    const bool has_avx512 = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                            __builtin_cpu_supports("avx512vl");
    if (setenv(variable, has_avx512 ? "SkylakeX" : "Haswell", 1) != 0) return;
    gotoblas_dynamic_quit();
    gotoblas_dynamic_init();
    unsetenv(variable);
#endif
}

bool lgp_cholesky(double *matrix, size_t n, size_t stride) {
    lgp_blas_enter();
    const lapack_int failed = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (lapack_int)n, matrix, (lapack_int)stride);
    lgp_blas_leave();
    return !failed;
}

bool lgp_pivoted_cholesky(double *matrix, size_t n, size_t stride, int *order, double *scratch) {
    lapack_int rank;
    lgp_blas_enter();
    const lapack_int failed = LAPACKE_dpstrf_work(LAPACK_COL_MAJOR, 'L', (lapack_int)n, matrix, (lapack_int)stride,
                                                  order, &rank, 0, scratch);
    lgp_blas_leave();
    for (size_t i = 0; i < n; i++) order[i]--;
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

/* By halves, since OpenBLAS's own works a column at a time on up to a few hundred, at a third of the speed. A
 * factor has no zero on its diagonal, so it cannot fail. */
static void invert_triangle(double *factor, blasint n, blasint stride) {
    if (n <= 16) {
        LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', n, factor, stride);
        return;
    }
    const blasint half = (n / 2 + 7) / 8 * 8;
    double *corner = factor + (size_t)half * (size_t)(stride + 1);
    invert_triangle(factor, half, stride);
    invert_triangle(corner, n - half, stride);
    cblas_dtrmm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, n - half, half, -1, factor,
                stride, factor + half, stride);
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n - half, half, 1, corner, stride,
                factor + half, stride);
}

void lgp_invert_factor(double *factor, size_t n, size_t stride) {
    lgp_blas_enter();
    invert_triangle(factor, (blasint)n, (blasint)stride);
    lgp_blas_leave();
}

void lgp_square_inverse_factor(double *inverse, size_t n, size_t stride) {
    lgp_blas_enter();
    LAPACKE_dlauum_work(LAPACK_COL_MAJOR, 'L', (lapack_int)n, inverse, (lapack_int)stride);
    lgp_blas_leave();
}

void lgp_invert_by_factor(double *factor, size_t n, size_t stride) {
    lgp_invert_factor(factor, n, stride);
    lgp_square_inverse_factor(factor, n, stride);
}

bool lgp_eigenvectors(double *matrix, size_t n, double *scratch) {
    const lapack_int size = (lapack_int)n;
    lgp_blas_enter();
    const lapack_int failed =
        LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', size, matrix, size, scratch, scratch + n, 3 * size);
    lgp_blas_leave();
    return !failed;
}

void lgp_orthonormalise(double *vectors, size_t count, size_t length, double *scratch) {
    const lapack_int m = (lapack_int)length;
    const lapack_int n = (lapack_int)count;
    lgp_blas_enter();
    LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, m, n, vectors, m, scratch, scratch + n, n);
    LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, m, n, n, vectors, m, scratch, scratch + n, n);
    lgp_blas_leave();
}
