/* The designs in memory, kept in step with the database. Any thread may call. Readers never wait for a write. */
#pragma once
#include "api/design/upload.h"
#include "core/src/predict/runner.h"
#include "server/store/store.h"

typedef struct catalog catalog;

/* Loads nothing until catalog_refresh. Close the catalog even if this fails. */
lgp_status catalog_open(const char *path, bool read_only, catalog **opened, lgp_error *error);
void catalog_close(catalog *c);

/* Loads what other processes have changed. A design that cannot be loaded keeps its old version. */
lgp_status catalog_refresh(catalog *c, lgp_error *error);

/* A reference, which the caller releases. The name may be NULL if there is only one design. */
lgp_status catalog_get(catalog *c, const char *name, lgp_named **named, lgp_error *error);

/* Calls `visit` for each design, in order of name, until one call fails. */
lgp_status catalog_each(catalog *c, lgp_status (*visit)(const lgp_named *, void *, lgp_error *), void *context,
                        lgp_error *error);

/* For `expected`, see store.h. Each of these returns once the change is durable and served. */

/* Fits and stores a new upload. If the stored design has the same content it stays, and replaces *named. */
lgp_status catalog_put(catalog *c, lgp_named **named, const char *expected, lgp_runner *runner, bool *created,
                       lgp_error *error);

/* A model is kept until its design has grown by a quarter since the fit. */
static inline bool catalog_refits_at(const lgp_named *named, size_t rows) {
    return 4 * rows >= 5 * named->fitted_rows;
}

/* `upload` names the columns of the rows, and has the reader's notes. */
lgp_status catalog_append(catalog *c, const lgp_named *upload, const lgp_rows *rows, const char *expected,
                          lgp_runner *runner, lgp_named **grown, lgp_error *error);

lgp_status catalog_delete(catalog *c, const char *name, const char *expected, lgp_error *error);
