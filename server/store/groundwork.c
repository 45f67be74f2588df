#include "server/store/groundwork.h"

#include <stdlib.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "core/src/base/pages.h"
#include "core/src/model/groundwork.h"
#include "server/base/sql.h"
#include "server/store/schema.h"

#define MOST_ROWS 64000000 /* A record of SQLite's holds a billion bytes. */

typedef struct {
    design_store *store;
    const char *name;
    lgp_digest key; /* Of all that decides the bits, beside the rows. */
} groundwork_job;

static lgp_status begin(design_store *store, const lgp_emulator *emulator, groundwork_job *job, lgp_error *error) {
    const lgp_simd *simd;
    LGP_TRY(lgp_simd_choose(&simd, error));
    const char *const texts[] = {emulator->model_text, simd->name, lgp_version(), SQL_TEXT(LGP_ALGORITHM_VERSION),
                                 __VERSION__};
    *job = (groundwork_job){store, emulator->name, lgp_digest_of_texts(texts, NULL, LGP_COUNT(texts))};
    return LGP_OK;
}

static lgp_digest checksum_of(const lgp_groundwork *groundwork) {
    const XXH64_hash_t of_responses = XXH3_64bits(groundwork->responses, groundwork->rows * sizeof(double));
    lgp_digest digest;
    snprintf(digest.hex, sizeof digest.hex, "%016llx",
             (unsigned long long)XXH3_64bits_withSeed(groundwork->order, groundwork->slots * sizeof(uint32_t),
                                                      of_responses));
    return digest;
}

/* The statement takes the design's name, the stage's number and the key. */
static lgp_status prepare_for(const groundwork_job *job, const char *sql, size_t number, sqlite3_stmt **statement,
                              lgp_error *error) {
    LGP_TRY(database_prepare(&job->store->database, sql, job->name, statement, error));
    sqlite3_bind_int64(*statement, 2, (int64_t)number);
    sqlite3_bind_text(*statement, 3, job->key.hex, -1, SQLITE_STATIC);
    return LGP_OK;
}

static lgp_status run_once(const groundwork_job *job, sqlite3_stmt *statement, bool *has_row, lgp_error *error) {
    const lgp_status status = database_step(&job->store->database, statement, has_row, error);
    sqlite3_finalize(statement);
    return status;
}

static lgp_status insert(const groundwork_job *job, size_t number, const lgp_groundwork *groundwork,
                         lgp_error *error) {
    const lgp_digest checksum = checksum_of(groundwork);
    sqlite3_stmt *statement;
    LGP_TRY(prepare_for(job, "INSERT INTO groundwork VALUES (?1, ?2, ?3, ?4, ?5, ?6)", number, &statement, error));
    sqlite3_bind_text(statement, 4, checksum.hex, -1, SQLITE_STATIC);
    sqlite3_bind_blob64(statement, 5, groundwork->responses, groundwork->rows * sizeof(double), SQLITE_STATIC);
    sqlite3_bind_blob64(statement, 6, groundwork->order ? (const void *)groundwork->order : "",
                        groundwork->slots * sizeof(uint32_t), SQLITE_STATIC);
    bool has_row;
    return run_once(job, statement, &has_row, error);
}

static lgp_status save_stage(lgp_local_stage *local, size_t number, void *job, lgp_error *error) {
    lgp_groundwork copy;
    lgp_status status = lgp_copy_groundwork(local, &copy, error);
    if (status == LGP_OK && copy.rows > 0) status = insert(job, number, &copy, error);
    lgp_groundwork_free(&copy);
    return status;
}

lgp_status groundwork_save(design_store *store, const lgp_emulator *emulator, lgp_error *error) {
    groundwork_job job;
    sqlite3_stmt *select;
    bool is_there;
    LGP_TRY(begin(store, emulator, &job, error));
    LGP_TRY(prepare_for(&job, "SELECT 1 FROM groundwork WHERE design = ?1 AND stage >= ?2 AND key = ?3", 0, &select,
                        error));
    LGP_TRY(run_once(&job, select, &is_there, error));
    if (is_there) return LGP_OK;
    LGP_TRY(database_run_for(&store->database, "DELETE FROM groundwork WHERE design = ?", emulator->name, error));
    return emulator->design->rows <= MOST_ROWS ? lgp_walk_groundwork(emulator->design, save_stage, &job, error)
                                               : LGP_OK;
}

/* NULL if it cannot be read. */
static void *read_blob(sqlite3 *database, const char *column, int64_t row, size_t bytes) {
    sqlite3_blob *blob = NULL;
    void *values = lgp_allocate_pages(bytes + 1);
    const bool read = values &&
                      sqlite3_blob_open(database, "main", "groundwork", column, row, 0, &blob) == SQLITE_OK &&
                      sqlite3_blob_read(blob, values, (int)bytes, 0) == SQLITE_OK;
    sqlite3_blob_close(blob);
    if (read) return values;
    free(values);
    return NULL;
}

static void take_row(sqlite3_stmt *select, lgp_groundwork *known) {
    sqlite3 *database = sqlite3_db_handle(select);
    const int64_t row = sqlite3_column_int64(select, 0);
    const char *checksum = (const char *)sqlite3_column_text(select, 1);
    known->rows = (size_t)sqlite3_column_int64(select, 2) / sizeof(double);
    known->slots = (size_t)sqlite3_column_int64(select, 3) / sizeof(uint32_t);
    known->responses = read_blob(database, "responses", row, known->rows * sizeof(double));
    known->order = read_blob(database, "slots", row, known->slots * sizeof(uint32_t));
    if (!known->responses || !known->order || !checksum || strcmp(checksum, checksum_of(known).hex) != 0)
        lgp_groundwork_free(known);
}

static lgp_status load_stage(lgp_local_stage *local, size_t number, void *context, lgp_error *error) {
    const groundwork_job *job = context;
    sqlite3_stmt *select;
    LGP_TRY(prepare_for(job,
                        "SELECT rowid, checksum, length(responses), length(slots) FROM groundwork"
                        " WHERE design = ?1 AND stage = ?2 AND key = ?3",
                        number, &select, error));
    if (sqlite3_step(select) == SQLITE_ROW) take_row(select, &local->known);
    sqlite3_finalize(select);
    return LGP_OK;
}

lgp_status groundwork_load(design_store *store, const lgp_emulator *emulator, lgp_error *error) {
    if (!schema_is_present(store->format) || emulator->design->rows < LGP_LARGE_ROWS) return LGP_OK;
    groundwork_job job;
    LGP_TRY(begin(store, emulator, &job, error));
    return lgp_walk_groundwork(emulator->design, load_stage, &job, error);
}
