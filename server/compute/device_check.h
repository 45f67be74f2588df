/* Checks a GPU against the CPU, on small problems that between them use every launch. */
#pragma once
#include "core/src/plan/backend.h"

#define CHECK_INPUTS 2

/* Starts zeroed. Free it even if opening it fails. */
typedef struct {
    lgp_design *design;
    lgp_options options;
    lgp_plan local, global;
    lgp_form form;
    lgp_surface surface;
    lgp_backend *cpu;
} device_problem;

/* The local plan is the paper's at these sizes, and the global one has this many centres. */
lgp_status problem_open(device_problem *problem, int size, int candidates, size_t centres, lgp_error *error);
void problem_free(device_problem *problem);

typedef struct {
    size_t count, same_rows; /* Of the points. */
    double worst;            /* The greatest miss of a mean where those are the same, in deviations. */
} device_agreement;

/* LGP_DEVICE, with the reason, if the GPU's answers to the plan are not the CPU's. */
lgp_status check_device(const device_problem *problem, const lgp_plan *plan, lgp_backend *gpu, size_t count,
                        device_agreement *agreement, lgp_error *error);

/* The seconds of a point, in the first batch that takes at least `seconds`. */
lgp_status time_device(const lgp_plan *plan, lgp_backend *backend, double seconds, double *each, lgp_error *error);

/* Opens a GPU that has passed a brief check. It has the screen if that is insisted on, or proves the faster. */
lgp_status open_checked_gpu(size_t device, bool insists_on_screen, lgp_backend **gpu, bool *screens,
                            lgp_error *error);
