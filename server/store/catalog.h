/* The designs in memory, kept in step with the database. Any thread may call. Readers never wait for a write. */
#pragma once
#include "api/table/rows.h"
#include "core/src/predict/runner.h"
#include "server/store/store.h"
#include "server/store/table_rule.h"
#include "server/store/turns.h"

typedef struct design_catalog design_catalog;

/* Its designs keep their indexes in the given cache. It loads nothing until catalog_refresh. Close it even if this
 * fails. */
lgp_status catalog_open(const char *path, bool read_only, lgp_index_cache *indexes, design_catalog **opened,
                        lgp_error *error);
void catalog_close(design_catalog *catalog);

/* Loads what other processes have changed. A design that cannot be loaded keeps its old version. */
lgp_status catalog_refresh(design_catalog *catalog, lgp_runner *runner, lgp_error *error);

/* The same for one design alone. It gives a reference, which the caller releases. */
lgp_status catalog_load(design_catalog *catalog, const char *name, lgp_runner *runner, lgp_emulator **loaded,
                        lgp_error *error);

/* When a write finds the disk full, it calls this and tries once more. Set it before any write. */
void catalog_on_full_disk(design_catalog *catalog, void (*make_room)(void *context), void *context);

/* The memory of its designs, their indexes aside. */
size_t catalog_bytes(design_catalog *catalog);

/* A reference, which the caller releases. The name may be NULL if there is only one design. */
lgp_status catalog_get(design_catalog *catalog, const char *name, lgp_emulator **emulator, lgp_error *error);

/* Calls `visit` for each design, in order of name, until one call fails. */
typedef lgp_status design_visitor(const lgp_emulator *, void *context, lgp_error *);
lgp_status catalog_each(design_catalog *catalog, design_visitor *visit, void *context, lgp_error *error);

/* Every write first joins this, and leaves it once it has returned. */
write_queue *catalog_writers(design_catalog *catalog);

/* Each write returns once it is durable and served. It lands only if the runner's watch still wants it then. */
typedef struct {
    write_turn *turn;
    design_condition condition;
    lgp_runner *runner;
    size_t memory_limit; /* A write may not raise catalog_bytes past this. 0 for no limit. */
    size_t most_rows;    /* Of a design after an append. 0 for no limit. */
    table_origin table;  /* Zeroed unless the rows are from a file on the command line. */

    /* Unless it is NULL, this is called before a fit, and may refuse it. */
    lgp_status (*admit_fit)(void *context, const lgp_design *, lgp_error *);
    void *context;
} write_terms;

/* Fails if an append would leave more rows than a limit, which may be 0 for none. */
lgp_status check_row_count(size_t rows, size_t most_rows, lgp_error *error);

/* When a new design gives way to the one that is stored under its name. */
typedef enum {
    PUT_UPLOAD,   /* If that has the same rows, notes and settings, and nothing was appended to it. */
    PUT_TABLE,    /* By the rule of table_rule.h. */
    PUT_AT_START, /* The same, and to any upload. */
    PUT_FORCED,   /* Never. */
} put_rule;
typedef enum { PUT_CREATED, PUT_REPLACED, PUT_UNCHANGED, PUT_OUTDATED } put_outcome;

/* Fits and stores a new design. If an upload gives way, *emulator is released and becomes the stored one. */
lgp_status catalog_put(design_catalog *catalog, lgp_emulator **emulator, put_rule rule, const write_terms *terms,
                       put_outcome *outcome, lgp_error *error);

/* A model is kept until its design has grown by a quarter since the fit. */
static inline bool catalog_refits_at(const lgp_emulator *emulator, size_t rows) {
    return 4 * rows >= 5 * emulator->fitted_rows;
}

/* `upload` names the columns of the rows, and has the reader's notes. The caller releases *grown,
 * even on failure. */
lgp_status catalog_append(design_catalog *catalog, const lgp_emulator *upload, const lgp_rows *rows,
                          const write_terms *terms, lgp_emulator **grown, lgp_error *error);

/* Fits a design again. `changes` is an object of settings, which replace the design's. The caller releases
 * *refitted, even on failure. */
lgp_status catalog_refit(design_catalog *catalog, const char *name, const json_t *changes, const write_terms *terms,
                         lgp_emulator **refitted, lgp_error *error);

lgp_status catalog_delete(design_catalog *catalog, const char *name, const write_terms *terms, lgp_error *error);
