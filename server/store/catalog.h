/* The designs in memory, kept in step with the database. Any thread may call. Readers never wait for a write. */
#pragma once
#include "api/design/upload.h"
#include "core/src/predict/runner.h"
#include "server/store/store.h"

typedef struct design_catalog design_catalog;

/* Loads nothing until catalog_refresh. Close the catalog even if this fails. */
lgp_status catalog_open(const char *path, bool read_only, design_catalog **opened, lgp_error *error);
void catalog_close(design_catalog *catalog);

/* Loads what other processes have changed. A design that cannot be loaded keeps its old version. */
lgp_status catalog_refresh(design_catalog *catalog, lgp_error *error);

/* A reference, which the caller releases. The name may be NULL if there is only one design. */
lgp_status catalog_get(design_catalog *catalog, const char *name, lgp_emulator **emulator, lgp_error *error);

/* Calls `visit` for each design, in order of name, until one call fails. */
lgp_status catalog_each(design_catalog *catalog, lgp_status (*visit)(const lgp_emulator *, void *, lgp_error *),
                        void *context, lgp_error *error);

/* For `expected`, see store.h. Each of these returns once the change is durable and served. */

/* Fits and stores a new upload. If the stored design has the same content it stays, and replaces *named. */
lgp_status catalog_put(design_catalog *catalog, lgp_emulator **emulator, const char *expected, lgp_runner *runner,
                       bool *created, lgp_error *error);

/* A model is kept until its design has grown by a quarter since the fit. */
static inline bool catalog_refits_at(const lgp_emulator *emulator, size_t rows) {
    return 4 * rows >= 5 * emulator->fitted_rows;
}

/* `upload` names the columns of the rows, and has the reader's notes. */
lgp_status catalog_append(design_catalog *catalog, const lgp_emulator *upload, const lgp_rows *rows,
                          const char *expected, lgp_runner *runner, lgp_emulator **grown, lgp_error *error);

lgp_status catalog_delete(design_catalog *catalog, const char *name, const char *expected, lgp_error *error);
