/* The rows of an upload that is a table. */
#include "api/design/columns.h"
#include "api/design/upload.h"
#include "api/table/open.h"

#define LISTED_DROPS 5

/* A fault in the very first row is likely one of the whole table. */
static lgp_status add_first_row_hint(const lgp_table *table, lgp_status status, lgp_error *error) {
    return lgp_fail(error, status, "%s; to leave a column of text out, name the others with inputs= and outputs=%s",
                    error->message, table->has_header ? "" : "; if the line is a header, give header=true");
}

/* Sets *missing to the first column that has no value, or to SIZE_MAX. */
static lgp_status read_row(lgp_table *table, const size_t *columns, size_t width, double *row, size_t *missing,
                           lgp_error *error) {
    *missing = SIZE_MAX;
    for (size_t k = width; k-- > 0;) {
        const lgp_status status = lgp_table_number(table, columns[k], &row[k], error);
        if (status != LGP_OK) return table->rows == 1 ? add_first_row_hint(table, status, error) : status;
        if (isnan(row[k])) *missing = columns[k];
        if (fabs(row[k]) > LGP_MAX_VALUE)
            return lgp_check_magnitude(row[k], lgp_table_place(table, columns[k]).text, error);
    }
    return LGP_OK;
}

typedef struct {
    size_t count;
    char lines[128]; /* The first few, for the note. */
} dropped_rows;

static void record_drop(dropped_rows *dropped, size_t line) {
    const size_t used = strlen(dropped->lines);
    char *end = dropped->lines + used;
    const size_t room = sizeof dropped->lines - used;
    if (dropped->count < LISTED_DROPS) snprintf(end, room, "%s%zu", used ? ", " : "", line);
    if (dropped->count == LISTED_DROPS) snprintf(end, room, ", ...");
    dropped->count++;
}

static lgp_status read_rows(lgp_table *table, const size_t *columns, size_t width, bool drop_missing,
                            lgp_rows *rows, lgp_error *error) {
    dropped_rows dropped = {0};
    for (;;) {
        bool more;
        LGP_TRY(lgp_table_next(table, &more, error));
        if (!more) break;

        double *row;
        size_t missing;
        LGP_TRY(lgp_rows_reserve(rows, 1, width, &row, error));
        LGP_TRY(read_row(table, columns, width, row, &missing, error));
        if (missing == SIZE_MAX) {
            rows->count++;
        } else if (drop_missing) {
            record_drop(&dropped, table->line);
        } else {
            return lgp_fail(error, LGP_INVALID,
                            "%s: the value is missing; give missing=drop to leave such rows out",
                            lgp_table_place(table, missing).text);
        }
    }
    if (dropped.count == 0) return LGP_OK;
    return lgp_note(table->notes, error, "%zu of %zu rows had missing values and were dropped (%s %s)",
                    dropped.count, table->rows, lgp_table_unit(table), dropped.lines);
}

static lgp_status find_appended_columns(lgp_table *table, const lgp_emulator *emulator, size_t *columns,
                                        lgp_error *error) {
    const size_t width = lgp_emulator_width(emulator);
    LGP_TRY(lgp_match_columns(table, emulator, width, columns, error));
    const size_t offered = lgp_data_columns(table);
    if (offered <= width) return LGP_OK;
    return lgp_note(table->notes, error, "%zu appended columns are not in the design, and were left out",
                    offered - width);
}

static lgp_status find_new_columns(lgp_table *table, const lgp_upload_settings *settings, lgp_emulator *emulator,
                                   size_t *columns, lgp_error *error) {
    LGP_TRY(lgp_choose_columns(table, settings->inputs, settings->outputs, emulator, columns, error));
    LGP_TRY(lgp_take_settings(emulator, &settings->given, NULL, columns, error));
    if (settings->inputs || table->roles[0] != LGP_COLUMN_LABELS) return LGP_OK;
    return lgp_note(table->notes, error,
                    "the first column has no name, so it was taken as row labels and left out");
}

static lgp_status read_table(lgp_table *table, const lgp_upload_settings *settings, lgp_emulator *emulator,
                             lgp_rows *rows, lgp_error *error) {
    size_t columns[LGP_MAX_CELLS] = {0};
    const bool appending = lgp_emulator_width(emulator) > 0;
    if (appending) {
        LGP_TRY(lgp_refuse_settings(&settings->given, NULL, error));
        LGP_TRY(find_appended_columns(table, emulator, columns, error));
    } else {
        LGP_TRY(find_new_columns(table, settings, emulator, columns, error));
    }
    LGP_TRY(read_rows(table, columns, lgp_emulator_width(emulator), settings->drop_missing, rows, error));
    return json_array_extend(emulator->notes, table->notes) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_upload_table(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator, lgp_rows *rows,
                            lgp_error *error) {
    lgp_table *table;
    lgp_status status = lgp_table_open(file, &settings->format, &table, error);
    if (status != LGP_OK) goto done;
    status = read_table(table, settings, emulator, rows, error);
done:
    lgp_table_close(table);
    return status;
}
