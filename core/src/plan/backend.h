/* The seam between the CPU and the GPU: one call, on a batch of whole queries. */
#pragma once
#include "core/src/plan/plan.h"

/* A run of points and where their answers go, one entry a point. Only points, mean, variance and df are needed;
 * the others may be NULL. */
typedef struct {
    size_t count;
    const double *points;
    const double *lengthscales; /* Starting values. */
    const double
        *exclusion_distances; /* Rows within this squared distance are left out. For held-out predictions. */
    const uint8_t *known;     /* Where set, the point's lengthscale, nugget and rows are given, not computed. */
    lgp_cancel cancel;

    double *mean, *variance, *df;
    double *lengthscale, *nugget;
    double *signal; /* The local estimate of the process's variance. */
    uint32_t *rows; /* recipe.size a point; see LGP_NO_ROW. A joint prediction has one such list. */
    double *gradient;
    uint8_t *outside;
    double *covariance; /* Of a joint prediction. */
} lgp_work;

/* The part of some work from point `first` on. */
lgp_work lgp_work_slice(const lgp_work *work, const lgp_plan *plan, size_t first, size_t count);

/* One CPU worker or one GPU. It owns its workspace, so it takes one call at a time. */
typedef struct lgp_backend lgp_backend;
struct lgp_backend {
    char name[96]; /* The instruction set or the device. Back ends of one name give the same bits. */
    bool (*accepts)(const lgp_backend *, const lgp_plan *); /* NULL for everything. */
    /* Keeps no pointer. On failure the answers are unspecified, and the inputs are as they were. */
    lgp_status (*predict)(lgp_backend *, const lgp_plan *, const lgp_work *, lgp_error *);
    void (*free)(lgp_backend *);
};

/* NULL kernels stand for lgp_simd_choose's. */
lgp_status lgp_cpu_backend_new(const lgp_simd *simd, lgp_backend **backend, lgp_error *error);

/* The bytes of workspace that a CPU back end needs for a plan. */
size_t lgp_cpu_workspace_bytes(const lgp_plan *plan, size_t points);
