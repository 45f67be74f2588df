/* Checks each GPU against the CPU, on a test function under both presets. */
#include <stdlib.h>

#include "core/src/data/synthetic.h"
#include "cuda/gpu.h"
#include "server/base/host.h"
#include "server/cli/commands.h"

typedef struct {
    lgp_work work;
    double seconds; /* A point. */
} trial;

/* Doubles the batch until it takes long enough to time. The first, of a few points, warms the device up. */
static lgp_status time_backend(lgp_backend *backend, const lgp_plan *plan, size_t most, trial *t,
                               lgp_error *error) {
    for (size_t count = 8;; count *= 2) {
        const double began = now();
        t->work.count = count;
        LGP_TRY(backend->predict(backend, plan, &t->work, error));
        t->seconds = (now() - began) / (double)count;
        if (count >= most || (count > 8 && t->seconds * (double)count > 0.2)) return LGP_OK;
    }
}

static lgp_status compare(lgp_backend *gpu, const lgp_plan *plan, size_t most, const trial *cpu, trial *own,
                          lgp_error *error) {
    LGP_TRY(time_backend(gpu, plan, most, own, error));
    const size_t count = lgp_least(cpu->work.count, own->work.count);
    size_t same = 0;
    double worst = 0;
    for (size_t i = 0; i < count; i++) {
        const double gap = fabs(own->work.mean[i] - cpu->work.mean[i]) / sqrt(cpu->work.variance[i]);
        same += gap < LGP_GPU_TOLERANCE &&
                fabs(own->work.variance[i] / cpu->work.variance[i] - 1) < 10 * LGP_GPU_TOLERANCE;
        worst = gap <= worst ? worst : gap;
    }
    printf("%9.1f us a point, %.2f times one core; %zu of %zu agree, and the worst is %.2g deviations off\n",
           1e6 * own->seconds, cpu->seconds / own->seconds, same, count, worst);
    if (10 * same >= 9 * count && worst < 3) return LGP_OK;
    return lgp_fail(error, LGP_DEVICE, "%s disagrees with the CPU", gpu->name);
}

static lgp_status check_preset(const lgp_design *design, const char *preset, lgp_backend *const *backends,
                               size_t count, lgp_error *error) {
    enum { MOST = 1 << 16 };
    const lgp_function *function = lgp_function_find("grid2d");
    lgp_options options = {0};
    lgp_plan plan = {0};
    double *values = malloc((size_t)MOST * 8 * sizeof *values);
    if (!values) return lgp_no_memory(error);
    uint64_t state = 1;
    for (size_t at = 0; at < (size_t)MOST * 2; at++)
        values[at] = function->low[0] + lgp_uniform(&state) * (function->high[0] - function->low[0]);
    trial trials[2];
    for (size_t i = 0; i < 2; i++) {
        double *own = values + (2 + 3 * i) * MOST;
        trials[i].work =
            (lgp_work){.points = values, .mean = own, .variance = own + MOST, .df = own + (size_t)2 * MOST};
    }
    lgp_status status = lgp_options_set(&options, "preset", preset, error);
    if (status == LGP_OK) status = lgp_plan_make(design, 0, &options, MOST, &plan, error);
    if (status == LGP_OK) status = time_backend(backends[0], &plan, MOST, &trials[0], error);
    if (status == LGP_OK)
        printf("\n%s, size %d, %d candidates:\n  cpu   %9.1f us a point on one core\n", preset, plan.recipe.size,
               plan.recipe.candidates, 1e6 * trials[0].seconds);
    for (size_t i = 1; i < count && status == LGP_OK; i++) {
        printf("  cuda%-2zu", i - 1);
        status = compare(backends[i], &plan, MOST, &trials[0], &trials[1], error);
    }
    lgp_plan_free(&plan);
    lgp_options_clear(&options);
    free(values);
    return status;
}

/* Random points with a little noise, so that no rows tie and rounding does not decide the variance. */
static lgp_status make_design(lgp_design **design, lgp_error *error) {
    enum { ROWS = 8000 };
    double *values = lgp_synthetic_queries(lgp_function_find("grid2d"), ROWS, 2);
    if (!values) return lgp_no_memory(error);
    uint64_t state = 3;
    for (size_t i = 0; i < ROWS; i++) values[3 * i + 2] += 0.01 * (lgp_uniform(&state) - 0.5);
    LGP_TRY(lgp_design_adopt(values, ROWS, 2, 1, design, error));
    return lgp_design_fit(*design, error);
}

lgp_status run_devices(const program_flags *flags, lgp_error *error) {
    lgp_backend *backends[1 + POOL_MAX_GPUS] = {NULL};
    lgp_design *design = NULL;
    size_t gpus = 0;
    LGP_TRY(lgp_cpu_backend_new(NULL, &backends[0], error));
    printf("cpu    %zu threads, %s (it can run:", flags->threads, backends[0]->name);
    for (const lgp_simd *const *isa = lgp_simd_supported(); *isa; isa++) printf(" %s", (*isa)->name);
    puts(")");
    if (lgp_gpu_count(&gpus, error) != LGP_OK) printf("cuda   none: %s\n", error->message);
    gpus = lgp_least(gpus, POOL_MAX_GPUS);
    lgp_status status = LGP_OK;
    for (size_t g = 0; g < gpus && status == LGP_OK; g++) {
        status = lgp_gpu_backend_new(g, &backends[1 + g], error);
        if (status == LGP_OK) printf("cuda%-2zu %s\n", g, backends[1 + g]->name);
    }
    if (status == LGP_OK) status = make_design(&design, error);
    if (status == LGP_OK) status = check_preset(design, "paper", backends, 1 + gpus, error);
    if (status == LGP_OK) status = check_preset(design, "auto", backends, 1 + gpus, error);
    lgp_design_free(design);
    for (size_t i = 0; i <= gpus; i++) {
        if (backends[i]) backends[i]->free(backends[i]);
    }
    return status;
}
