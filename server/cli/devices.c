/* Times each device, and checks every launch of each GPU against the CPU. */
#include <stdio.h>

#include "core/src/predict/cpu.h"
#include "cuda/gpu.h"
#include "server/cli/command.h"
#include "server/compute/device_check.h"

#define SIZE 50
#define CANDIDATES 1000
#define CENTRES 2000
#define TIMED_SECONDS 0.1
#define FEWEST_CHECKED 4
#define MOST_CHECKED 2000

static lgp_status report_gpu(const device_problem *problem, const lgp_plan *plan, lgp_backend *gpu,
                             double cpu_seconds, lgp_error *error) {
    device_agreement agreement;
    double each;
    LGP_TRY(check_device(problem, plan, gpu, 1, &agreement, error)); /* It warms the device up. */
    LGP_TRY(time_device(plan, gpu, TIMED_SECONDS, &each, error));
    LGP_TRY(check_device(problem, plan, gpu, (size_t)lgp_clamp(TIMED_SECONDS / each, FEWEST_CHECKED, MOST_CHECKED),
                         &agreement, error));
    printf("%9.2f us a point, %.2f times one core; %zu points agree to %.1g deviations", 1e6 * each,
           cpu_seconds / each, agreement.count, agreement.worst);
    if (!plan->surface) printf(", and %zu have the same rows", agreement.same_rows);
    return LGP_OK;
}

static lgp_status report_plan(const device_problem *problem, const lgp_plan *plan, size_t gpus, lgp_error *error) {
    double cpu_seconds;
    LGP_TRY(time_device(plan, problem->cpu, TIMED_SECONDS, &cpu_seconds, error));
    printf("  cpu   %9.2f us a point on one core\n", 1e6 * cpu_seconds);
    for (size_t device = 0; device < gpus; device++) {
        for (int screens = 0; screens < (plan->surface ? 1 : 2); screens++) {
            lgp_backend *gpu;
            LGP_TRY(lgp_gpu_backend_new(device, screens, &gpu, error));
            printf("  cuda%-2zu", device);
            const lgp_status status = report_gpu(problem, plan, gpu, cpu_seconds, error);
            puts(screens ? ", with the screen" : "");
            lgp_backend_free(gpu);
            LGP_TRY(status);
        }
    }
    return LGP_OK;
}

static lgp_status list_devices(const lgp_backend *cpu, size_t threads, size_t *gpus, lgp_error *error) {
    printf("cpu    %zu threads, %s (it can run:", threads, cpu->name);
    for (const lgp_simd *const *isa = lgp_simd_supported(); *isa; isa++) printf(" %s", (*isa)->name);
    puts(")");
    if (lgp_gpu_count(gpus, error) != LGP_OK) printf("cuda   none: %s\n", error->message);
    for (size_t device = 0; device < *gpus; device++) {
        lgp_backend *gpu;
        LGP_TRY(lgp_gpu_backend_new(device, false, &gpu, error));
        printf("cuda%-2zu %s\n", device, gpu->name);
        lgp_backend_free(gpu);
    }
    return LGP_OK;
}

static lgp_status check_devices(device_problem *problem, size_t threads, lgp_error *error) {
    size_t gpus;
    LGP_TRY(problem_open(problem, SIZE, CANDIDATES, CENTRES, error));
    LGP_TRY(list_devices(problem->cpu, threads, &gpus, error));
    printf("\npaper, size %d, %d candidates:\n", SIZE, CANDIDATES);
    LGP_TRY(report_plan(problem, &problem->local, gpus, error));
    printf("\nan exact process of %d rows, with variances:\n", CENTRES);
    return report_plan(problem, &problem->global, gpus, error);
}

lgp_status run_devices(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    (void)indexes;
    device_problem problem = {0};
    const lgp_status status = check_devices(&problem, flags->threads, error);
    problem_free(&problem);
    return status;
}
