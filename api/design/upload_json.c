/* {"x": [[...], ...], "y": [...], "inputs": [...], "outputs": [...]} */
#include "api/design/upload.h"
#include "api/text/json.h"

typedef struct {
    const char *key, *names_key;
    const json_t *rows;
    size_t width;
    size_t places[LGP_MAX_COLUMNS]; /* Where each of its values goes in a row of the design. */
} json_part;

static size_t width_of(const json_t *rows) {
    const json_t *first = json_array_get(rows, 0);
    return json_is_array(first) ? json_array_size(first) : 1;
}

/* The name that the body gives to the part's column k, or NULL if it names none. */
static lgp_status given_name(const json_t *body, const json_part *part, size_t k, const char **name,
                             lgp_error *error) {
    const json_t *names = json_object_get(body, part->names_key);
    *name = json_string_value(json_is_array(names) ? json_array_get(names, k) : names);
    if (!names || (*name && (json_is_array(names) ? json_array_size(names) : 1) == part->width)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s must be %zu names, one for each column of %s", part->names_key,
                    part->width, part->key);
}

static lgp_status place_columns(const json_t *body, json_part *part, lgp_emulator *emulator, json_t *names,
                                bool appending, lgp_error *error) {
    const size_t offset = names == emulator->inputs ? 0 : json_array_size(emulator->inputs);
    if (part->width == 0) return lgp_fail(error, LGP_INVALID, "%s[0] has no values", part->key);
    if (appending && part->width != json_array_size(names))
        return lgp_fail(error, LGP_INVALID, "%s[0] has %zu values, but '%s' has %zu %s", part->key, part->width,
                        emulator->name, json_array_size(names), part->names_key);
    bool taken[LGP_MAX_COLUMNS] = {false};
    for (size_t k = 0; k < part->width; k++) {
        const char *name;
        char fallback[24];
        LGP_TRY(given_name(body, part, k, &name, error));
        snprintf(fallback, sizeof fallback, offset && part->width == 1 ? "%s" : "%s%zu", part->key, k + 1);
        if (!appending) LGP_TRY(lgp_add_column_name(emulator, names, name ? name : fallback, error));
        const size_t own = appending && name ? lgp_find_name(names, name) : k;
        if (own == SIZE_MAX || taken[own])
            return lgp_fail(error, LGP_INVALID, "%s[%zu] is '%.60s', but those of '%s' are, once each: %s",
                            part->names_key, k, name ? name : "", emulator->name, lgp_list_of(names).text);
        taken[own] = true;
        part->places[k] = offset + own;
    }
    return LGP_OK;
}

static lgp_status read_part(const json_part *part, size_t i, bool drop, double *row, bool *missing,
                            lgp_error *error) {
    const json_t *item = json_array_get(part->rows, i);
    double values[LGP_MAX_COLUMNS];
    char place[48];
    snprintf(place, sizeof place, "%s[%zu]", part->key, i);
    bool null = json_is_null(item);
    for (size_t k = 0; k < json_array_size(item); k++) null |= json_is_null(json_array_get(item, k));
    *missing |= null;
    if (null)
        return drop ? LGP_OK
                    : lgp_fail(error, LGP_INVALID,
                               "%s has a missing value (null); give missing=drop to leave such rows out", place);
    LGP_TRY(lgp_json_numbers(item, part->width, place, values, error));
    for (size_t k = 0; k < part->width; k++)
        LGP_TRY(lgp_check_magnitude(row[part->places[k]] = values[k], place, error));
    return LGP_OK;
}

lgp_status lgp_upload_json(const json_t *body, const lgp_upload_settings *settings, lgp_emulator *emulator,
                           lgp_rows *rows, lgp_error *error) {
    static const char *const keys[] = {"x", "y", "inputs", "outputs"};
    json_part part = {"x", "inputs", json_object_get(body, "x"), 0, {0}};
    json_part y = {"y", "outputs", json_object_get(body, "y"), 0, {0}};
    const size_t count = json_array_size(part.rows);
    const bool appending = json_array_size(emulator->inputs) > 0;
    LGP_TRY(lgp_check_keys(body, keys, LGP_COUNT(keys), error));
    if (settings->inputs || settings->outputs)
        return lgp_fail(error, LGP_INVALID,
                        "inputs= and outputs= choose a table's columns; in JSON, name them in the body");
    if (count == 0 || !json_is_array(y.rows))
        return lgp_fail(error, LGP_INVALID, "x and y must be arrays with an entry for each row, but %s is %s",
                        count ? "y" : "x",
                        json_is_array(part.rows) && !count ? "empty" : lgp_json_kind(count ? y.rows : part.rows));
    if (json_array_size(y.rows) != count)
        return lgp_fail(error, LGP_INVALID, "x has %zu rows, but y has %zu", count, json_array_size(y.rows));
    if (count > settings->format.max_rows)
        return lgp_fail(error, LGP_TOO_LARGE, "x has %zu rows, past the %zu of --max-rows", count,
                        settings->format.max_rows);
    part.width = width_of(part.rows);
    y.width = width_of(y.rows);
    LGP_TRY(place_columns(body, &part, emulator, emulator->inputs, appending, error));
    LGP_TRY(place_columns(body, &y, emulator, emulator->outputs, appending, error));
    for (size_t i = 0; i < count; i++) {
        double row[LGP_MAX_COLUMNS];
        bool missing = false;
        LGP_TRY(read_part(&part, i, settings->drop_missing, row, &missing, error));
        LGP_TRY(read_part(&y, i, settings->drop_missing, row, &missing, error));
        if (!missing) {
            lgp_put_bytes(&rows->bytes, row, (part.width + y.width) * sizeof *row);
            rows->count++;
        }
    }
    LGP_TRY(lgp_text_status(&rows->bytes, error));
    if (rows->count == count) return LGP_OK;
    return lgp_note(emulator->notes, error, "%zu of %zu rows had missing values and were dropped",
                    count - rows->count, count);
}
