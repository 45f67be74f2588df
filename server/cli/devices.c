/* Checks each GPU against the CPU, and its screen against its doubles, on a test function under both presets. */
#include <stdlib.h>

#include "core/src/data/synthetic.h"
#include "core/src/model/design_build.h"
#include "core/src/model/inquiry.h"
#include "core/src/predict/cpu.h"
#include "core/src/predict/indexing.h"
#include "core/src/predict/team.h"
#include "cuda/gpu.h"
#include "server/base/host.h"
#include "server/cli/command.h"

#define FUNCTION "grid2d"
#define INPUTS 2
#define ROWS 8000
#define NOISE_WIDTH 0.01 /* So that no rows tie, and rounding does not decide the variance. */

#define FIRST_POINTS 8 /* They warm a device up. */
#define MOST_POINTS ((size_t)1 << 16)
#define TIMED_SECONDS 0.2

/* Rounding can tip a near tie between rows, so a few points may differ, but not by far. */
#define LEAST_AGREEMENT 0.9
#define MOST_DEVIATIONS 3
#define LEAST_SAME 0.999 /* With and without the screen. Only scores within rounding of each other can differ. */

typedef struct {
    double mean[MOST_POINTS], variance[MOST_POINTS], df[MOST_POINTS];
    size_t count;
    double seconds; /* A point. */
} timed_answers;

typedef struct {
    lgp_backend *cpu;
    lgp_backend *gpus[POOL_MAX_GPUS], *screens[POOL_MAX_GPUS];
    size_t gpu_count;
    lgp_design *design;
    double points[MOST_POINTS * INPUTS];
    timed_answers from_cpu, from_gpu, from_screen;
} device_check;

/* Doubles the batch until it takes long enough to time. */
static lgp_status time_backend(lgp_backend *backend, const lgp_plan *plan, const double *points,
                               timed_answers *answers, lgp_error *error) {
    lgp_work work = {.points = points, .mean = answers->mean, .variance = answers->variance, .df = answers->df};
    for (work.count = FIRST_POINTS;; work.count *= 2) {
        const double began = now();
        LGP_TRY(backend->predict(backend, plan, &work, error));
        const double seconds = now() - began;
        answers->count = work.count;
        answers->seconds = seconds / (double)work.count;
        if (work.count == MOST_POINTS || (work.count > FIRST_POINTS && seconds > TIMED_SECONDS)) return LGP_OK;
    }
}

static lgp_status compare(const lgp_backend *backend, const timed_answers *cpu, const timed_answers *gpu,
                          lgp_error *error) {
    const size_t count = lgp_least(cpu->count, gpu->count);
    size_t agreeing = 0;
    double worst = 0;
    for (size_t i = 0; i < count; i++) {
        const double deviations = fabs(gpu->mean[i] - cpu->mean[i]) / sqrt(cpu->variance[i]);
        const double variance_change = fabs(gpu->variance[i] / cpu->variance[i] - 1);
        if (deviations < LGP_GPU_TOLERANCE && variance_change < 10 * LGP_GPU_TOLERANCE) agreeing++;
        if (isnan(deviations) || deviations > worst) worst = deviations;
    }
    printf("%9.1f us a point, %.2f times one core; %zu of %zu agree, and the worst is %.2g deviations off\n",
           1e6 * gpu->seconds, cpu->seconds / gpu->seconds, agreeing, count, worst);
    if ((double)agreeing >= LEAST_AGREEMENT * (double)count && worst < MOST_DEVIATIONS) return LGP_OK;
    return lgp_fail(error, LGP_DEVICE, "%s disagrees with the CPU", backend->name);
}

/* The same rows give the same bits. */
static lgp_status check_screen(device_check *check, lgp_backend *screen, const lgp_plan *plan, lgp_error *error) {
    const timed_answers *plain = &check->from_gpu;
    const timed_answers *screened = &check->from_screen;
    uint32_t before;
    uint32_t after;
    LGP_TRY(lgp_gpu_screened(screen, &before, error));
    LGP_TRY(time_backend(screen, plan, check->points, &check->from_screen, error));
    LGP_TRY(lgp_gpu_screened(screen, &after, error));
    if (after == before) {
        puts("        --gpu-screen does not apply");
        return LGP_OK;
    }
    const size_t count = lgp_least(plain->count, screened->count);
    size_t same = 0;
    for (size_t i = 0; i < count; i++) same += screened->mean[i] == plain->mean[i];
    printf("        %9.1f us a point with --gpu-screen, %.2f times as fast; %zu of %zu are the same\n",
           1e6 * screened->seconds, plain->seconds / screened->seconds, same, count);
    if ((double)same >= LEAST_SAME * (double)count) return LGP_OK;
    return lgp_fail(error, LGP_DEVICE, "the screen changes the answers of %s: do not use --gpu-screen",
                    screen->name);
}

static lgp_status check_plan(device_check *check, const char *preset, const lgp_plan *plan, lgp_error *error) {
    LGP_TRY(time_backend(check->cpu, plan, check->points, &check->from_cpu, error));
    printf("\n%s, size %d, %d candidates:\n", preset, plan->recipe.size, plan->recipe.candidates);
    printf("  cpu   %9.1f us a point on one core\n", 1e6 * check->from_cpu.seconds);
    for (size_t i = 0; i < check->gpu_count; i++) {
        printf("  cuda%-2zu", i);
        LGP_TRY(time_backend(check->gpus[i], plan, check->points, &check->from_gpu, error));
        LGP_TRY(compare(check->gpus[i], &check->from_cpu, &check->from_gpu, error));
        LGP_TRY(check_screen(check, check->screens[i], plan, error));
    }
    return LGP_OK;
}

static lgp_status check_preset(device_check *check, const char *preset, lgp_error *error) {
    lgp_options options = {0};
    lgp_plan plan = {0};
    lgp_runner *team = NULL;
    lgp_status status = lgp_options_set(&options, "preset", preset, error);
    if (status != LGP_OK) goto done;
    status = lgp_options_set(&options, "plain", "true", error);
    if (status != LGP_OK) goto done;
    lgp_inquiry inquiry;
    status = lgp_inquire(check->design, 0, &options, MOST_POINTS, &inquiry, error);
    if (status != LGP_OK) goto done;
    const lgp_plan_terms terms = lgp_plain_terms(&inquiry);
    status = lgp_plan_make(&terms, &plan, error);
    if (status != LGP_OK) goto done;
    status = lgp_team_new(NULL, &team, error);
    if (status != LGP_OK) goto done;
    status = lgp_build_index(team, plan.index, error);
    if (status != LGP_OK) goto done;
    status = check_plan(check, preset, &plan, error);
done:
    lgp_team_free(team);
    lgp_plan_free(&plan);
    lgp_options_clear(&options);
    return status;
}

static lgp_status make_problem(device_check *check, lgp_error *error) {
    const lgp_function *function = lgp_function_find(FUNCTION);
    uint64_t random = 1;
    for (size_t at = 0; at < LGP_COUNT(check->points); at++)
        check->points[at] = function->low[0] + lgp_uniform(&random) * (function->high[0] - function->low[0]);

    double *values = lgp_synthetic_queries(function, ROWS, 2);
    if (!values) return lgp_no_memory(error);
    for (size_t row = 0; row < ROWS; row++)
        values[row * (INPUTS + 1) + INPUTS] += NOISE_WIDTH * (lgp_uniform(&random) - 0.5);
    LGP_TRY(lgp_design_adopt(values, ROWS, INPUTS, 1, &check->design, error));
    check->design->effort = LGP_QUICK;
    return lgp_design_fit(check->design, error);
}

static lgp_status open_devices(device_check *check, size_t threads, lgp_error *error) {
    LGP_TRY(lgp_cpu_backend_new(NULL, &check->cpu, error));
    printf("cpu    %zu threads, %s (it can run:", threads, check->cpu->name);
    for (const lgp_simd *const *isa = lgp_simd_supported(); *isa; isa++) printf(" %s", (*isa)->name);
    puts(")");

    if (lgp_gpu_count(&check->gpu_count, error) != LGP_OK) printf("cuda   none: %s\n", error->message);
    check->gpu_count = lgp_least(check->gpu_count, POOL_MAX_GPUS);
    for (size_t i = 0; i < check->gpu_count; i++) {
        LGP_TRY(lgp_gpu_backend_new(i, false, &check->gpus[i], error));
        LGP_TRY(lgp_gpu_backend_new(i, true, &check->screens[i], error));
        printf("cuda%-2zu %s\n", i, check->gpus[i]->name);
    }
    return LGP_OK;
}

static lgp_status check_devices(device_check *check, size_t threads, lgp_error *error) {
    LGP_TRY(open_devices(check, threads, error));
    LGP_TRY(make_problem(check, error));
    LGP_TRY(check_preset(check, "paper", error));
    return check_preset(check, "auto", error);
}

lgp_status run_devices(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    (void)indexes;
    device_check *check = calloc(1, sizeof *check);
    if (!check) return lgp_no_memory(error);
    const lgp_status status = check_devices(check, flags->threads, error);
    lgp_design_free(check->design);
    lgp_backend_free(check->cpu);
    for (size_t i = 0; i < check->gpu_count; i++) {
        lgp_backend_free(check->gpus[i]);
        lgp_backend_free(check->screens[i]);
    }
    free(check);
    return status;
}
