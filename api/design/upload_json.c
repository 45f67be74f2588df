/* An upload that is JSON: {"x": [[...], ...], "y": [...], "inputs": [...], "outputs": [...]}, with any settings.
 * `noise_sd`, `groups` and `fidelity` may be arrays with an entry for each row, which are then further columns, as
 * `gradients` is. */
#include "api/design/upload.h"
#include "api/table/json_table.h"
#include "api/text/json.h"
#include "api/text/notes.h"

typedef struct {
    const json_t *body;
    lgp_emulator *emulator;
    bool appending;
    json_t *gathered;
    json_t *names; /* Of all the parts' columns. */
    lgp_json_part parts[LGP_MOST_JSON_PARTS];
    size_t part_count;
    lgp_error *error;
} json_upload;

enum { X, Y };

static lgp_status add_part(json_upload *upload, const char *key) {
    const json_t *rows = json_object_get(upload->body, key);
    const size_t count = json_array_size(upload->part_count ? upload->parts[X].rows : rows);
    if (!json_is_array(rows) || count == 0)
        return lgp_fail(upload->error, LGP_INVALID,
                        "x and y must be arrays with an entry for each row, but %s is %s", key,
                        json_is_array(rows) ? "empty" : lgp_json_kind(rows));
    if (json_array_size(rows) != count)
        return lgp_fail(upload->error, LGP_INVALID, "x has %zu rows, but %s has %zu", count, key,
                        json_array_size(rows));
    const json_t *first = json_array_get(rows, 0);
    const size_t width = json_is_array(first) ? json_array_size(first) : 1;
    if (width == 0) return lgp_fail(upload->error, LGP_INVALID, "%s[0] has no values", key);
    upload->parts[upload->part_count++] = (lgp_json_part){key, rows, width};
    return LGP_OK;
}

/* Takes the name. */
static lgp_status add_name(const json_upload *upload, json_t *name) {
    return json_array_append_new(upload->names, name) == 0 ? LGP_OK : lgp_no_memory(upload->error);
}

/* By the body's names, or else by those of the design that it is appended to, or else by number. */
static lgp_status name_part(const json_upload *upload, const lgp_json_part *part, const char *names_key,
                            const json_t *own) {
    const json_t *given = json_object_get(upload->body, names_key);
    if (upload->appending && part->width != json_array_size(own))
        return lgp_fail(upload->error, LGP_INVALID, "%s[0] has %zu values, but '%s' has %zu %s", part->key,
                        part->width, upload->emulator->name, json_array_size(own), names_key);
    const bool is_sound = json_is_string(given)
                              ? part->width == 1
                              : lgp_json_is_strings(given) && json_array_size(given) == part->width;
    if (given && !is_sound)
        return lgp_fail(upload->error, LGP_INVALID, "%s must be %zu names, one for each column of %s", names_key,
                        part->width, part->key);
    for (size_t k = 0; k < part->width; k++) {
        const json_t *name = json_is_array(given) ? json_array_get(given, k) : given;
        if (!name) name = json_array_get(own, k);
        if (name && !*json_string_value(name))
            return lgp_fail(upload->error, LGP_INVALID, "%s[%zu] is empty, but must be a name", names_key, k);
        const bool is_sole_output = part == &upload->parts[Y] && part->width == 1;
        json_t *numbered = name || is_sole_output ? json_string(name ? json_string_value(name) : "y")
                                                  : json_sprintf("%s%zu", part->key, k + 1);
        LGP_TRY(add_name(upload, numbered));
    }
    return LGP_OK;
}

/* Names each output's column of standard errors, and puts those names in the array's place among the settings. */
static lgp_status add_noise(json_upload *upload) {
    LGP_TRY(add_part(upload, "noise_sd"));
    const size_t outputs = upload->parts[Y].width;
    if (upload->parts[upload->part_count - 1].width != outputs)
        return lgp_fail(upload->error, LGP_INVALID, "noise_sd must have the shape of y");
    const json_t *stored = json_object_get(upload->emulator->settings, "noise_sd");

    json_object_del(upload->gathered, "noise_sd");
    if (!upload->appending && json_object_set_new(upload->gathered, "noise_sd", json_object()) != 0)
        return lgp_no_memory(upload->error);
    json_t *used = json_object();
    lgp_status status = LGP_OK;
    for (size_t k = 0; k < outputs && status == LGP_OK; k++) {
        const char *output = lgp_string_at(upload->names, upload->parts[X].width + k);
        const char *known = json_string_value(json_object_get(stored, output));
        const bool is_spare = upload->appending && (!known || json_object_get(used, known));
        json_t *name = known || is_spare ? json_string(is_spare ? "" : known) : json_sprintf("%s_sd", output);
        json_t *pairs = upload->appending ? used : json_object_get(upload->gathered, "noise_sd");
        if (json_object_set(pairs, known ? known : output, name) != 0) status = lgp_no_memory(upload->error);
        if (add_name(upload, name) != LGP_OK) status = LGP_NO_MEMORY;
    }
    json_decref(used);
    return status;
}

/* `name` is that of its column in a new design. */
static lgp_status add_marks(json_upload *upload, const char *key, const char *name) {
    LGP_TRY(add_part(upload, key));
    if (upload->parts[upload->part_count - 1].width != 1)
        return lgp_fail(upload->error, LGP_INVALID, "%s must have one value for each row", key);
    const json_t *stored = json_object_get(upload->emulator->settings, key);
    if (stored) json_object_del(upload->gathered, key);
    if (!stored && json_object_set_new(upload->gathered, key, json_string(name)) != 0)
        return lgp_no_memory(upload->error);
    return add_name(upload, stored ? json_deep_copy(stored) : json_string(name));
}

/* The design's own name for that derivative, or else the usual one. */
static json_t *derivative_name(const json_upload *upload, const char *output, const char *input) {
    const char *name;
    json_t *pair;
    json_object_foreach (json_object_get(upload->emulator->settings, "derivatives"), name, pair) {
        if (strcmp(lgp_string_at(pair, 1), input) == 0) return json_string(name);
    }
    return json_sprintf("d%s/d%s", output, input);
}

static lgp_status add_gradients(json_upload *upload) {
    const size_t inputs = upload->parts[X].width;
    LGP_TRY(add_part(upload, "gradients"));
    if (upload->parts[upload->part_count - 1].width != inputs || upload->parts[Y].width != 1)
        return lgp_fail(upload->error, LGP_INVALID,
                        "gradients must have the shape of x, and y one output: give those of several in a table");
    if (upload->appending && !json_object_get(upload->emulator->settings, "derivatives"))
        return lgp_fail(upload->error, LGP_INVALID,
                        "'%s' was stored without derivatives: give them with a PUT of the whole table",
                        upload->emulator->name);
    for (size_t k = 0; k < inputs; k++)
        LGP_TRY(add_name(upload, derivative_name(upload, lgp_string_at(upload->names, inputs),
                                                 lgp_string_at(upload->names, k))));
    return LGP_OK;
}

static bool is_column(const json_upload *upload, const char *key) {
    const json_t *field = json_object_get(upload->body, key);
    const bool is_one_name =
        json_array_size(field) == 1 && json_is_string(json_array_get(field, 0)) && !upload->appending;
    return json_is_array(field) && !is_one_name;
}

static lgp_status find_parts(json_upload *upload, size_t max_rows) {
    LGP_TRY(add_part(upload, "x"));
    LGP_TRY(add_part(upload, "y"));
    const size_t count = json_array_size(upload->parts[X].rows);
    if (count > max_rows)
        return lgp_fail(upload->error, LGP_TOO_LARGE, "x has %zu rows, past the %zu of --max-rows", count,
                        max_rows);
    LGP_TRY(name_part(upload, &upload->parts[X], "inputs", upload->emulator->inputs));
    LGP_TRY(name_part(upload, &upload->parts[Y], "outputs", upload->emulator->outputs));
    if (is_column(upload, "noise_sd") && upload->appending &&
        !json_object_get(upload->emulator->settings, "noise_sd"))
        return lgp_check_append_settings(upload->gathered, upload->error);
    if (is_column(upload, "noise_sd")) LGP_TRY(add_noise(upload));
    if (is_column(upload, "groups")) LGP_TRY(add_marks(upload, "groups", "group"));
    if (is_column(upload, "fidelity")) LGP_TRY(add_marks(upload, "fidelity", "fidelity"));
    return json_object_get(upload->body, "gradients") ? add_gradients(upload) : LGP_OK;
}

static lgp_status read_parts(const json_upload *upload, const lgp_upload_settings *settings, lgp_rows *rows) {
    json_t *missing_values;
    lgp_table_format format;
    lgp_table *table = NULL;
    char outputs[48];
    snprintf(outputs, sizeof outputs, "#%zu-%zu", upload->parts[X].width + 1,
             upload->parts[X].width + upload->parts[Y].width);
    lgp_status status =
        lgp_upload_format(settings, upload->gathered, upload->emulator, &missing_values, &format, upload->error);
    if (status == LGP_OK)
        status =
            lgp_table_open_json(upload->parts, upload->part_count, upload->names, &format, &table, upload->error);
    if (status == LGP_OK)
        status = lgp_upload_rows(table, NULL, outputs, upload->gathered, upload->emulator, rows, upload->error);
    lgp_table_close(table);
    json_decref(missing_values);
    return status;
}

lgp_status lgp_upload_json(const json_t *body, const lgp_upload_settings *settings, lgp_emulator *emulator,
                           lgp_rows *rows, lgp_error *error) {
    enum { OWN_KEYS = 5 };
    const char *keys[OWN_KEYS + LGP_SETTINGS] = {"x", "y", "inputs", "outputs", "gradients"};
    LGP_TRY(lgp_check_keys(body, keys, OWN_KEYS + lgp_list_settings(keys + OWN_KEYS), error));
    if (settings->inputs || settings->outputs)
        return lgp_fail(error, LGP_INVALID,
                        "inputs= and outputs= choose a table's columns; in JSON, name them in the body");
    json_upload upload = {.body = body,
                          .emulator = emulator,
                          .appending = lgp_emulator_width(emulator) > 0,
                          .names = json_array(),
                          .error = error};
    lgp_status status = lgp_gather_settings(&settings->given, body, &upload.gathered, error);
    if (status == LGP_OK) status = find_parts(&upload, settings->format.max_rows);
    if (status == LGP_OK) status = read_parts(&upload, settings, rows);
    json_decref(upload.gathered);
    json_decref(upload.names);
    return status;
}
