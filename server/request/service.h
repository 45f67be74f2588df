/* What every request of a running server shares. */
#pragma once
#include "server/base/settings.h"
#include "server/compute/pool.h"
#include "server/request/admission.h"
#include "server/store/catalog.h"

typedef enum {
    LOADING,
    READY,
    DRAINING, /* Not ready, but still serving. */
    CLOSING,  /* Only finishing what it has accepted. */
    ABORTING, /* After a second signal: not even that. */
} phase;

typedef struct {
    const settings *settings;
    pool *workers;
    catalog *catalog;
    admission admission;
    char *token; /* NULL for none. */
    bool loopback;
    _Atomic phase phase;
    atomic_size_t connections, requests; /* Open; in progress. */
} service;
