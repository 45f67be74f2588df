#include "server/campaign/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "api/study/objects.h"
#include "api/table/open.h"
#include "api/text/json.h"

/* A line that cannot be written whole is taken back. */
static lgp_status write_line(const run_ledger *ledger, lgp_text *line, lgp_error *error) {
    lgp_put(line, "\n");
    lgp_status status = lgp_text_status(line, error);
    const off_t size = lseek(ledger->file, 0, SEEK_END);
    errno = ENOSPC;
    if (status == LGP_OK &&
        (write(ledger->file, line->data, line->size) != (ssize_t)line->size || fsync(ledger->file) != 0)) {
        status = lgp_fail(error, LGP_IO, "cannot write %s: %s", ledger->path, strerror(errno));
        if (ftruncate(ledger->file, size) != 0)
            status = lgp_fail(error, LGP_IO, "%s; its last line may be cut short", error->message);
    }
    lgp_text_free(line);
    return status;
}

static void put_header(lgp_text *line, const json_t *names) {
    for (size_t k = 0; k < json_array_size(names); k++) {
        if (k > 0) lgp_put(line, ",");
        lgp_put_csv_cell(line, lgp_string_at(names, k), strlen(lgp_string_at(names, k)));
    }
}

static lgp_status check_columns(const run_ledger *ledger, lgp_error *error) {
    for (size_t k = 0; k < lgp_emulator_width(ledger->columns); k++) {
        if (!lgp_json_lists(ledger->header, lgp_column_name(ledger->columns, k)))
            return lgp_fail(error, LGP_INVALID,
                            "it has no column '%.60s', but a campaign's table is CSV, with commas, of all its "
                            "inputs and outputs",
                            lgp_column_name(ledger->columns, k));
    }
    return LGP_OK;
}

static lgp_status read_table(run_ledger *ledger, lgp_error *error) {
    lgp_table_format format = LGP_ANY_TABLE;
    LGP_TRY(lgp_table_format_set(&format, "delimiter", "comma", error));
    LGP_TRY(lgp_table_format_set(&format, "header", "true", error));
    FILE *file = fopen(ledger->path, "re");
    if (!file) return lgp_fail(error, LGP_IO, "%s", strerror(errno));
    lgp_table *table = NULL;
    lgp_status status = lgp_table_open(file, &format, &table, error);
    if (status == LGP_OK) ledger->header = json_deep_copy(table->names);
    if (status == LGP_OK) status = check_columns(ledger, error);
    if (status == LGP_OK) status = lgp_read_objects(table, ledger->columns, &ledger->runs, error);
    lgp_table_close(table);
    fclose(file);
    return status;
}

/* Rows are added as text, so it must be plain text that begins with one of its columns. */
static lgp_status check_is_text(const run_ledger *ledger, lgp_error *error) {
    char head[64] = "";
    const ssize_t size = pread(ledger->file, head, sizeof head, 0);
    if (size > 0 && !memchr(head, 0, (size_t)size)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "a campaign's table must be plain CSV in UTF-8, since runs are added to its end");
}

lgp_status ledger_open(const char *path, const lgp_emulator *columns, run_ledger *ledger, lgp_error *error) {
    *ledger = (run_ledger){path, open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666), columns, NULL, NULL};
    if (ledger->file < 0) return lgp_fail(error, LGP_IO, "cannot open %s: %s", path, strerror(errno));
    if (flock(ledger->file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return lgp_fail(error, LGP_IO, "another campaign is writing %s", path);
    const off_t size = lseek(ledger->file, 0, SEEK_END);
    if (size > 0) {
        lgp_status status = check_is_text(ledger, error);
        if (status == LGP_OK) status = read_table(ledger, error);
        if (status != LGP_OK) return lgp_fail(error, status, "%s: %s", path, error->message);
        char last = 0;
        return pread(ledger->file, &last, 1, size - 1) == 1 && last == '\n'
                   ? LGP_OK
                   : write_line(ledger, &(lgp_text){0}, error);
    }
    ledger->runs = json_array();
    ledger->header = json_deep_copy(columns->inputs);
    return ledger->runs && lgp_json_append_copies(ledger->header, columns->outputs) ? LGP_OK : lgp_no_memory(error);
}

void ledger_close(run_ledger *ledger) {
    if (ledger->path && ledger->file >= 0) {
        if (ledger->runs && lseek(ledger->file, 0, SEEK_END) == 0) unlink(ledger->path);
        close(ledger->file);
    }
    json_decref(ledger->header);
    json_decref(ledger->runs);
}

lgp_status ledger_add(run_ledger *ledger, const json_t *run, lgp_error *error) {
    lgp_text line = {0};
    if (lseek(ledger->file, 0, SEEK_END) == 0) {
        put_header(&line, ledger->header);
        lgp_put(&line, "\n");
    }
    for (size_t k = 0; k < json_array_size(ledger->header); k++) {
        const json_t *cell = json_object_get(run, lgp_string_at(ledger->header, k));
        if (k > 0) lgp_put(&line, ",");
        if (json_is_string(cell)) lgp_put_csv_cell(&line, json_string_value(cell), json_string_length(cell));
        if (json_is_number(cell)) lgp_put_number(&line, json_number_value(cell));
    }
    LGP_TRY(write_line(ledger, &line, error));
    return json_array_append_new(ledger->runs, json_deep_copy(run)) == 0 ? LGP_OK : lgp_no_memory(error);
}

bool ledger_has_result(const run_ledger *ledger, const json_t *run) {
    for (size_t i = 0; i < json_array_size(ledger->columns->outputs); i++) {
        if (!json_object_get(run, lgp_string_at(ledger->columns->outputs, i))) return false;
    }
    return true;
}
