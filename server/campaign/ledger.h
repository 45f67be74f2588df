/* A campaign's table: its runs in memory, and the CSV file that each is added to as it ends. */
#pragma once
#include "api/design/emulator.h"

typedef struct {
    const char *path;
    int file;                    /* It holds a lock. */
    const lgp_emulator *columns; /* Names the inputs and the outputs. */
    json_t *header;              /* The file's, which may have others too. */
    json_t *runs;                /* Objects. A failed one has no outputs. */
} run_ledger;

/* Reads the file, or begins it. Close the ledger even if this fails. */
lgp_status ledger_open(const char *path, const lgp_emulator *columns, run_ledger *ledger, lgp_error *error);
void ledger_close(run_ledger *ledger);

/* Returns once the run is on disk. */
lgp_status ledger_add(run_ledger *ledger, const json_t *run, lgp_error *error);

bool ledger_has_result(const run_ledger *ledger, const json_t *run);
