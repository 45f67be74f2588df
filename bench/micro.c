/* Timings that need no server, for bench/run.py. Each prints one line of JSON.
 *
 *     localgp-bench baseline FUNCTION ROWS SIZE CANDIDATES POINTS    seconds a point of the paper's algorithm
 *     localgp-bench peak                                             flops a second of OpenBLAS's dgemm
 *     localgp-bench factor SIZE                                      seconds of our Cholesky factor and OpenBLAS's
 *     localgp-bench read FILE                                        seconds to parse a table, and to only read it
 */
#include <lapacke.h>
#include <stdlib.h>

#include "api/design/upload.h"
#include "bench/baseline.h"
#include "core/src/base/blas.h"
#include "core/src/data/synthetic.h"
#include "core/src/model/design_build.h"
#include "core/src/plan/plan.h"
#include "server/base/host.h"

static lgp_error error;

static void need(lgp_status status) {
    if (status != LGP_OK) {
        fprintf(stderr, "localgp-bench: %s\n", error.message);
        exit(1);
    }
}

static double *filled(size_t count) {
    double *values = aligned_alloc(64, lgp_round_up(count * sizeof *values, 64));
    uint64_t state = 1;
    if (!values) abort();
    for (size_t i = 0; i < count; i++) values[i] = lgp_uniform(&state);
    return values;
}

static void time_baseline(char **arguments) {
    const lgp_function *function = lgp_function_find(arguments[0]);
    const size_t rows = strtoul(arguments[1], NULL, 10);
    const size_t count = strtoul(arguments[4], NULL, 10);
    const char *const settings[][2] = {{"preset", "paper"}, {"size", arguments[2]}, {"candidates", arguments[3]}};
    lgp_design *design;
    lgp_options options = {0};
    lgp_plan plan;
    need(lgp_design_adopt(lgp_synthetic_rows(function, rows, 1), rows, function->inputs, function->outputs, &design,
                          &error));
    for (size_t i = 0; i < LGP_COUNT(settings); i++)
        need(lgp_options_set(&options, settings[i][0], settings[i][1], &error));
    need(lgp_plan_make(&(lgp_plan_terms){.design = design, .options = &options}, &plan, &error));
    baseline *plain = baseline_new(design, &plan.recipe);
    double *queries = lgp_synthetic_queries(function, count, 1);
    double squares = 0;
    const double began = now();
    for (const double *q = queries; q < queries + count * lgp_design_width(design); q += lgp_design_width(design))
        squares += pow(baseline_predict(plain, q).mean - q[function->inputs], 2);
    printf("{\"seconds\": %g, \"mse\": %g}\n", (now() - began) / (double)count, squares / (double)count);
    free(queries);
    baseline_free(plain);
    lgp_plan_free(&plan);
    lgp_options_clear(&options);
    lgp_design_free(design);
}

static void time_peak(void) {
    enum { N = 1200 };
    double *a = filled((size_t)N * N);
    double *c = filled((size_t)N * N);
    double best = INFINITY;
    lgp_blas_enter();
    for (int repeat = 0; repeat < 5; repeat++) {
        const double began = now();
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, N, N, N, 1, a, N, a, N, 0, c, N);
        best = fmin(best, now() - began);
    }
    lgp_blas_leave();
    printf("{\"flops\": %g, \"core\": \"%s\"}\n", 2.0 * N * N * N / best, openblas_get_corename());
    free(a);
    free(c);
}

static void time_factor(size_t n) {
    const size_t stride = lgp_round_up(n + 2, LGP_PAD);
    double *original = filled(stride * stride);
    double *a = filled(stride * stride);
    double *inverse = filled(stride);
    double best[2] = {INFINITY, INFINITY};
    const lgp_simd *simd;
    need(lgp_simd_choose(&simd, &error));
    for (size_t j = 0; j < n; j++) original[j * stride + j] = (double)n;
    lgp_blas_enter();
    for (int repeat = 0; repeat < 60; repeat++) {
        memcpy(a, original, stride * stride * sizeof *a);
        const double began = now();
        if (repeat % 2) LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (lapack_int)n, a, (lapack_int)stride);
        if (repeat % 2 == 0) simd->factor(a, stride, n, stride, inverse);
        best[repeat % 2] = fmin(best[repeat % 2], now() - began);
    }
    lgp_blas_leave();
    printf("{\"ours\": %g, \"openblas\": %g}\n", best[0], best[1]);
    free(original);
    free(a);
    free(inverse);
}

static void time_reading(const char *path) {
    static char block[1 << 16];
    FILE *file = fopen(path, "rb");
    if (!file) {
        perror(path);
        exit(1);
    }
    lgp_emulator *emulator = lgp_emulator_new("table");
    lgp_rows rows = {0};
    const double began = now();
    while (fread(block, 1, sizeof block, file)) {
    }
    rewind(file);
    const double copied = now();
    need(lgp_upload_table(file, &(lgp_upload_settings){.format = LGP_ANY_TABLE}, emulator, &rows, &error));
    printf("{\"seconds\": %g, \"bytes_only\": %g, \"resident\": %zu}\n", now() - copied, copied - began,
           resident_bytes());
    lgp_rows_free(&rows);
    lgp_emulator_release(emulator);
    fclose(file);
}

int main(int count, char **arguments) {
    if (count == 7 && strcmp(arguments[1], "baseline") == 0 && lgp_function_find(arguments[2])) {
        time_baseline(arguments + 2);
        return 0;
    }
    if (count == 2 && strcmp(arguments[1], "peak") == 0) {
        time_peak();
        return 0;
    }
    if (count == 3 && strcmp(arguments[1], "factor") == 0) {
        time_factor(strtoul(arguments[2], NULL, 10));
        return 0;
    }
    if (count == 3 && strcmp(arguments[1], "read") == 0) {
        time_reading(arguments[2]);
        return 0;
    }
    fputs("localgp-bench is a helper of bench/run.py\n", stderr);
    return 2;
}
