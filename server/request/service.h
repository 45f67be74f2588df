/* What every request of a running server shares. */
#pragma once
#include "server/base/flags.h"
#include "server/compute/pool.h"
#include "server/request/admission.h"
#include "server/request/board.h"
#include "server/store/catalog.h"

typedef enum {
    LOADING,
    READY,
    DRAINING, /* Not ready, but still serving. */
    CLOSING,  /* Only finishing what it has accepted. */
    ABORTING, /* After a second signal: not even that. */
} service_phase;

typedef struct {
    const program_flags *flags;
    worker_pool *pool;
    design_catalog *catalog;
    admission_control admission;
    struct request_metrics *metrics;
    struct job_table *jobs;
    study_board studies;
    char *token; /* NULL for none. */
    char url[128];
    bool loopback;
    _Atomic service_phase phase;
    atomic_size_t connections, requests; /* Open; in progress. */
    _Atomic uint64_t ids_made;
} http_service;
