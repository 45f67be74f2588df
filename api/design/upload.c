#include "api/design/upload.h"

#include <stdlib.h>

#include "api/text/json.h"

#define MAX_COLUMN_NAME 255

const char *const lgp_upload_keys[6] = {"inputs", "outputs", "missing", "delimiter", "decimal", "header"};

lgp_status lgp_upload_set(lgp_upload_settings *settings, const char *key, const char *value, lgp_error *error) {
    if (strcmp(key, "inputs") == 0) {
        settings->inputs = value;
    } else if (strcmp(key, "outputs") == 0) {
        settings->outputs = value;
    } else if (strcmp(key, "missing") == 0) {
        settings->drop_missing = strcmp(value, "drop") == 0;
        if (!settings->drop_missing && strcmp(value, "refuse") != 0)
            return lgp_fail(error, LGP_INVALID, "missing is '%.40s', but must be one of: refuse, drop", value);
    } else {
        const lgp_status status = lgp_table_format_set(&settings->format, key, value, error);
        return status == LGP_NOT_FOUND
                   ? lgp_unknown("parameter", key, lgp_upload_keys, LGP_COUNT(lgp_upload_keys), error)
                   : status;
    }
    return LGP_OK;
}

lgp_status lgp_add_column_name(lgp_emulator *emulator, json_t *names, const char *name, lgp_error *error) {
    const size_t width = json_array_size(emulator->inputs) + json_array_size(emulator->outputs);
    if (width == LGP_MAX_COLUMNS)
        return lgp_fail(
            error, LGP_TOO_LARGE,
            "a design may have %d columns at most: choose some with inputs= and outputs=", LGP_MAX_COLUMNS);
    if (!*name || strlen(name) > MAX_COLUMN_NAME)
        return lgp_fail(error, LGP_INVALID, "a column's name must have 1 to %d bytes, but '%.40s' has %zu",
                        MAX_COLUMN_NAME, name, strlen(name));
    for (const char *at = name; *at; at++) {
        if ((unsigned char)*at < ' ')
            return lgp_fail(error, LGP_INVALID, "the column name '%.60s' holds a control character", name);
    }
    for (size_t k = 0; k < width; k++) {
        if (strcmp(lgp_column_name(emulator, k), name) == 0)
            return lgp_fail(error, LGP_INVALID, "two columns of the design would be named '%.60s'", name);
    }
    return json_array_append_new(names, json_string(name)) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_check_magnitude(double value, const char *place, lgp_error *error) {
    if (fabs(value) <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s: %g is past %g, the limit for a design's values", place, value,
                    LGP_MAX_VALUE);
}

lgp_status lgp_upload_finish(lgp_emulator *emulator, lgp_rows *rows, lgp_error *error) {
    char *fitted = realloc(rows->bytes.data, rows->bytes.size + 1);
    double *values = (double *)(fitted ? fitted : rows->bytes.data);
    const size_t count = rows->count;
    *rows = (lgp_rows){0};
    return lgp_emulator_adopt(emulator, values, count, error);
}
