#include "server/store/schema.h"

#define APPLICATION_ID 1279741764 /* "LGOD" */
#define BLANK 0                   /* The format of a file with nothing in it. */
#define OLDEST_FORMAT 1

/* Step n takes a file from format n to the next. A released step is never changed: a new format adds one. */
static const char *const steps[] = {
    [BLANK] = "CREATE TABLE designs (name TEXT PRIMARY KEY, version INTEGER NOT NULL, digest TEXT NOT NULL,"
              " upload_digest TEXT NOT NULL, appended INTEGER NOT NULL, row_count INTEGER NOT NULL,"
              " fitted_rows INTEGER NOT NULL, inputs TEXT NOT NULL, outputs TEXT NOT NULL, notes TEXT NOT NULL,"
              " models TEXT NOT NULL);"
              "CREATE TABLE chunks (design TEXT NOT NULL, first_row INTEGER NOT NULL, data BLOB NOT NULL,"
              " PRIMARY KEY (design, first_row));"
              "PRAGMA application_id = " SQL_TEXT(APPLICATION_ID),
    /* A model of format 1 is one of format 2 that has learned nothing. */
    [1] = "ALTER TABLE designs ADD COLUMN settings TEXT NOT NULL DEFAULT '{}'",
};

#define PRESENT_FORMAT ((int)LGP_COUNT(steps))

/* Within a transaction. */
static lgp_status read_format(const sql_database *database, int *format, lgp_error *error) {
    const int64_t tables = sql_integer(database->handle, "SELECT count(*) FROM sqlite_schema");
    if (tables < 0) return database_failure(database, error);
    const int64_t id = sql_integer(database->handle, "PRAGMA application_id");
    const int64_t stated = sql_integer(database->handle, "PRAGMA user_version");
    *format = BLANK;
    if (id == 0 && tables == 0) return LGP_OK;
    if (id != APPLICATION_ID) return database_is_foreign(database, error);
    if (stated > PRESENT_FORMAT)
        return lgp_fail(error, LGP_IO, "%s has format %lld, from a newer localgp; this one reads up to format %d",
                        database->path, (long long)stated, PRESENT_FORMAT);
    if (stated < OLDEST_FORMAT)
        return lgp_fail(error, LGP_IO,
                        "%s has format %lld, older than any that localgp has had: restore it from a backup",
                        database->path, (long long)stated);
    *format = (int)stated;
    return LGP_OK;
}

/* Within a write transaction. The format is read again, since another process may have been first. */
static lgp_status migrate(const sql_database *database, int *format, lgp_error *error) {
    LGP_TRY(read_format(database, format, error));
    for (; *format < PRESENT_FORMAT; ++*format) LGP_TRY(database_run(database, steps[*format], error));
    char mark[48];
    snprintf(mark, sizeof mark, "PRAGMA user_version = %d", PRESENT_FORMAT);
    return database_run(database, mark, error);
}

lgp_status schema_prepare(const sql_database *database, bool read_only, int *format, lgp_error *error) {
    LGP_TRY(database_run(database, "BEGIN", error));
    LGP_TRY(database_end(database, read_format(database, format, error), error));
    if (read_only) return *format == BLANK ? database_is_foreign(database, error) : LGP_OK;
    if (*format == PRESENT_FORMAT) return LGP_OK;
    LGP_TRY(database_run(database, "BEGIN IMMEDIATE", error));
    return database_end(database, migrate(database, format, error), error);
}
