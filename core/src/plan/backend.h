/* The seam between the CPU and the GPU: one call, on a slice of whole queries. */
#pragma once
#include "core/src/plan/work.h"

/* One CPU worker or one GPU. It owns its working memory, so it takes one call at a time. */
typedef struct lgp_backend lgp_backend;
struct lgp_backend {
    char name[96]; /* The instruction set or the device. Back ends of one name give the same bits. */
    bool (*accepts)(const lgp_backend *, const lgp_plan *); /* NULL for everything. */
    /* Keeps no pointer. On failure the answers are unspecified, and the inputs are as they were. */
    lgp_status (*predict)(lgp_backend *, const lgp_plan *, const lgp_work *, lgp_error *);
    void (*free)(lgp_backend *);
};

static inline void lgp_backend_free(lgp_backend *backend) {
    if (backend) backend->free(backend);
}
