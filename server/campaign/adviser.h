/* Chooses a campaign's runs: from a plan at first, and then from a fit of those so far. */
#pragma once
#include "api/design/upload.h"
#include "core/src/predict/runner.h"

typedef struct {
    const json_t *fields; /* Of /suggest. */
    const lgp_upload_settings *upload;
    size_t runs;
    double until_rmse; /* 0 for none. */
    lgp_runner *runner;

    /* These are set as it is opened. */
    lgp_emulator *columns;
    json_t *levels;  /* NULL without fidelities. */
    json_t *planned; /* Objects of inputs. */
} run_adviser;

/* Checks all of its fields, before anything is run. Close it even if this fails. */
lgp_status adviser_open(run_adviser *adviser, lgp_error *error);
void adviser_close(run_adviser *adviser);

/* Adds up to `count` objects of inputs to `next`. `runs` and `pending` are arrays of objects. It adds none if it
 * must wait for results, or sets *is_done if the model is good enough. */
lgp_status adviser_choose(const run_adviser *adviser, const json_t *runs, const json_t *pending, size_t count,
                          json_t *next, bool *is_done, lgp_error *error);

/* Whether a run is at the truest fidelity. */
bool adviser_is_truest(const run_adviser *adviser, const json_t *run);
