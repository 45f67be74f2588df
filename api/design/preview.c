#include "api/design/preview.h"

#include "api/design/warnings.h"
#include "api/table/open.h"
#include "api/text/json.h"

#define SHOWN_ROWS 5
#define SHOWN_BYTES 100 /* Of a cell. */

typedef struct {
    FILE *file;
    const lgp_upload_settings *settings;
    json_t *gathered, *missing_values, *remedies;
    lgp_table_format format;
    lgp_table *table;
    lgp_emulator *emulator;
    json_t *preview; /* NULL once memory has run short. */
    lgp_error *error;
} previewing;

/* Takes the value. */
static void put(previewing *view, const char *key, json_t *value) {
    view->preview = lgp_json_set(view->preview, key, value);
}

static json_t *give_role(json_t *roles, const json_t *names, const char *role) {
    for (size_t i = 0; i < json_array_size(names); i++)
        roles = lgp_json_set(roles, lgp_string_at(names, i), json_string(role));
    return roles;
}

/* By name, for the columns that the design takes. */
static json_t *find_roles(const lgp_emulator *emulator) {
    json_t *roles = give_role(json_object(), emulator->extras, "noise_sd");
    const char *group = json_string_value(json_object_get(emulator->settings, "groups"));
    if (group) roles = lgp_json_set(roles, group, json_string("group"));
    const char *name_of_level = json_string_value(json_object_get(emulator->settings, "fidelity"));
    if (name_of_level) roles = lgp_json_set(roles, name_of_level, json_string("fidelity"));
    for (size_t k = 0; k < json_array_size(emulator->extras); k++) {
        const char *name = lgp_string_at(emulator->extras, k);
        if (json_object_get(json_object_get(emulator->settings, "derivatives"), name))
            roles = lgp_json_set(roles, name, json_string("derivative"));
    }
    for (size_t k = 0; k < json_array_size(emulator->inputs); k++) {
        const char *name = lgp_string_at(emulator->inputs, k);
        const bool has_labels = json_object_get(emulator->labels, name);
        roles = lgp_json_set(roles, name, json_string(has_labels ? "category" : "input"));
    }
    return give_role(roles, emulator->outputs, "output");
}

static json_t *describe_columns(const lgp_table *table, const lgp_emulator *emulator) {
    static const char *const kinds[] = {[LGP_HOLDS_NUMBERS] = "numbers",
                                        [LGP_HOLDS_NOTHING] = "nothing",
                                        [LGP_HOLDS_DATES] = "dates",
                                        [LGP_HOLDS_LABELS] = "labels",
                                        [LGP_HOLDS_IDS] = "ids"};
    json_t *roles = find_roles(emulator);
    json_t *columns = roles ? json_array() : NULL;
    for (size_t k = 0; k < table->width; k++) {
        const char *name = lgp_string_at(table->names, k);
        const char *role = json_string_value(json_object_get(roles, name));
        const char *holds = table->roles[k] == LGP_COLUMN_LABELS ? "row labels" : kinds[table->kinds[k]];
        columns = lgp_json_with(
            columns, json_pack("{s:s, s:s, s:s}", "name", name, "holds", holds, "role", role ? role : "ignore"));
    }
    json_decref(roles);
    return columns;
}

/* A message may have been cut within a character. */
static json_t *mended_string(const char *text) {
    lgp_text quoted = {0};
    lgp_put_json_string(&quoted, text);
    json_t *string = quoted.failed ? NULL : json_loads(quoted.data, JSON_DECODE_ANY, NULL);
    lgp_text_free(&quoted);
    return string;
}

static lgp_status try_upload(previewing *view) {
    const lgp_upload_settings *settings = view->settings;
    lgp_rows rows = {0};
    lgp_status status = lgp_upload_rows(view->table, settings->inputs, settings->outputs, view->gathered,
                                        view->emulator, &rows, view->error);
    if (status == LGP_OK) status = lgp_upload_finish(view->emulator, &rows, view->error);
    lgp_rows_free(&rows);
    put(view, "columns", describe_columns(view->table, view->emulator));
    if (status == LGP_OK) {
        put(view, "row_count", json_integer((json_int_t)view->emulator->design->rows));
        put(view, "warnings", lgp_find_warnings(view->emulator));
    } else if (status == LGP_INVALID) {
        put(view, "problem", mended_string(view->error->message));
        put(view, "warnings", json_deep_copy(view->table->notes));
    }
    return status == LGP_INVALID ? LGP_OK : status;
}

static json_t *describe_cell(const lgp_table *table, size_t k) {
    const lgp_cell *cell = &table->cells[k];
    lgp_text text = {0};
    lgp_put(&text, "");
    if (cell->text) {
        lgp_put_cell_text(&text, &(lgp_cell){cell->text, lgp_least(cell->size, SHOWN_BYTES), cell->quoted});
    } else if (isfinite(table->numbers[k])) {
        lgp_put_number(&text, table->numbers[k]);
    }
    json_t *string = text.failed ? NULL : mended_string(text.data);
    lgp_text_free(&text);
    return string;
}

/* A row that cannot be read ends them. It is among the problems already. */
static lgp_status show_first_rows(previewing *view) {
    json_t *rows = json_array();
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < SHOWN_ROWS; i++) {
        bool more;
        status = lgp_table_next(view->table, &more, view->error);
        if (status != LGP_OK || !more) break;
        json_t *cells = json_array();
        for (size_t k = 0; k < view->table->width; k++) cells = lgp_json_with(cells, describe_cell(view->table, k));
        rows = lgp_json_with(rows, cells);
    }
    put(view, "rows", rows);
    return status == LGP_INVALID ? LGP_OK : status;
}

static lgp_status open_from_start(previewing *view) {
    if (fseek(view->file, 0, SEEK_SET) != 0) return lgp_fail(view->error, LGP_IO, "the table cannot be read again");
    lgp_table_close(view->table);
    lgp_table *table = NULL;
    const lgp_status status = lgp_table_open(view->file, &view->format, &table, view->error);
    view->table = table; /* Even after a failure, it must be closed. */
    return status;
}

static lgp_status fill_preview(previewing *view) {
    if (!view->emulator) return lgp_no_memory(view->error);
    LGP_TRY(lgp_gather_settings(&view->settings->given, NULL, &view->gathered, view->error));
    LGP_TRY(lgp_upload_format(view->settings, view->gathered, view->emulator, &view->missing_values, &view->format,
                              view->error));
    view->format.remedies = view->emulator->remedies = view->remedies = json_array();
    LGP_TRY(open_from_start(view));
    LGP_TRY(try_upload(view));
    put(view, "remedies", json_copy(view->remedies));
    LGP_TRY(open_from_start(view));
    LGP_TRY(show_first_rows(view));
    return view->preview ? LGP_OK : lgp_no_memory(view->error);
}

lgp_status lgp_preview_table(FILE *file, const lgp_upload_settings *settings, json_t **preview, lgp_error *error) {
    previewing view = {.file = file,
                       .settings = settings,
                       .emulator = lgp_emulator_new("preview"),
                       .preview = json_object(),
                       .error = error};
    const lgp_status status = fill_preview(&view);
    *preview = status == LGP_OK ? json_incref(view.preview) : NULL;
    json_decref(view.preview);
    lgp_table_close(view.table);
    lgp_emulator_release(view.emulator);
    json_decref(view.missing_values);
    json_decref(view.gathered);
    json_decref(view.remedies);
    return status;
}
