#include "server/store/schema.h"

#define APPLICATION_ID 1279741764 /* "LGOD" */

#define OLDEST_FORMAT 1

/* A model of format 1 is one of format 2 that has learned nothing. Any version but the first may be an upload. */
#define FORMAT_1_DESIGNS                                                                                           \
    "(SELECT *, hash(" DESIGN_COLUMNS ") AS checksum FROM (SELECT name, version, digest,"                          \
    " hash(digest, '{}', models) AS model_digest, upload_digest, appended, version > 1 AS uploaded, row_count,"    \
    " fitted_rows, inputs, outputs, '{}' AS columns, notes, '{}' AS settings, models FROM designs))"

/* Step n takes a file from format n to the next. A released step is never changed: a new format adds one. */
static const char *const steps[] = {
    [SCHEMA_BLANK] =
        "CREATE TABLE designs (name TEXT PRIMARY KEY, version INTEGER NOT NULL, digest TEXT NOT NULL,"
        " upload_digest TEXT NOT NULL, appended INTEGER NOT NULL, row_count INTEGER NOT NULL,"
        " fitted_rows INTEGER NOT NULL, inputs TEXT NOT NULL, outputs TEXT NOT NULL, notes TEXT NOT NULL,"
        " models TEXT NOT NULL);"
        "CREATE TABLE chunks (design TEXT NOT NULL, first_row INTEGER NOT NULL, data BLOB NOT NULL,"
        " PRIMARY KEY (design, first_row));"
        "PRAGMA application_id = " SQL_TEXT(APPLICATION_ID),
    [1] = "CREATE TABLE next (name TEXT PRIMARY KEY, version INTEGER NOT NULL, digest TEXT NOT NULL,"
          " model_digest TEXT NOT NULL, upload_digest TEXT NOT NULL, appended INTEGER NOT NULL,"
          " uploaded INTEGER NOT NULL, row_count INTEGER NOT NULL, fitted_rows INTEGER NOT NULL,"
          " inputs TEXT NOT NULL, outputs TEXT NOT NULL, columns TEXT NOT NULL, notes TEXT NOT NULL,"
          " settings TEXT NOT NULL, models TEXT NOT NULL, checksum TEXT NOT NULL);"
          "INSERT INTO next SELECT * FROM " FORMAT_1_DESIGNS ";"
          "DROP TABLE designs; ALTER TABLE next RENAME TO designs",
    /* Models are trees from here on, and older ones are migrated as they are read. */
    [2] = "CREATE TABLE sources (design TEXT PRIMARY KEY, path BLOB NOT NULL);"
          "CREATE TABLE groundwork (design TEXT NOT NULL, stage INTEGER NOT NULL, key TEXT NOT NULL,"
          " checksum TEXT NOT NULL, responses BLOB NOT NULL, slots BLOB NOT NULL, PRIMARY KEY (design, stage))",
};

#define PRESENT_FORMAT ((int)LGP_COUNT(steps))

lgp_status schema_read(const sql_database *database, int *format, lgp_error *error) {
    const int64_t tables = sql_integer(database->handle, "SELECT count(*) FROM sqlite_schema");
    if (tables < 0) return database_failure(database, error);
    const int64_t id = sql_integer(database->handle, "PRAGMA application_id");
    const int64_t stated = sql_integer(database->handle, "PRAGMA user_version");
    *format = SCHEMA_BLANK;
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

bool schema_is_present(int format) { return format == PRESENT_FORMAT; }

const char *schema_designs(int format) { return format == OLDEST_FORMAT ? FORMAT_1_DESIGNS : "designs"; }

lgp_status schema_migrate(const sql_database *database, lgp_error *error) {
    int format = SCHEMA_BLANK;
    LGP_TRY(schema_read(database, &format, error));
    if (format == PRESENT_FORMAT) return LGP_OK;
    for (; format < PRESENT_FORMAT; format++) LGP_TRY(database_run(database, steps[format], error));
    char mark[48];
    snprintf(mark, sizeof mark, "PRAGMA user_version = %d", PRESENT_FORMAT);
    return database_run(database, mark, error);
}
