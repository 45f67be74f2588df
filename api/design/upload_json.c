/* {"x": [[...], ...], "y": [...], "inputs": [...], "outputs": [...]} */
#include "api/design/upload.h"
#include "api/text/json.h"

typedef struct {
    const char *key, *names_key;
    const json_t *rows;
    size_t width;
    size_t places[LGP_MAX_COLUMNS]; /* Where each of its values goes in a row of the design. */
} part;

static size_t width_of(const json_t *rows) {
    const json_t *first = json_array_get(rows, 0);
    return json_is_array(first) ? json_array_size(first) : 1;
}

/* The name that the body gives to the part's column k, or NULL if it names none. */
static lgp_status given_name(const json_t *body, const part *p, size_t k, const char **name, lgp_error *error) {
    const json_t *names = json_object_get(body, p->names_key);
    *name = json_string_value(json_is_array(names) ? json_array_get(names, k) : names);
    if (!names || (*name && (json_is_array(names) ? json_array_size(names) : 1) == p->width)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s must be %zu names, one for each column of %s", p->names_key, p->width,
                    p->key);
}

static lgp_status place_columns(const json_t *body, part *p, lgp_named *named, json_t *names, bool appending,
                                lgp_error *error) {
    const size_t offset = names == named->inputs ? 0 : json_array_size(named->inputs);
    if (p->width == 0) return lgp_fail(error, LGP_INVALID, "%s[0] has no values", p->key);
    if (appending && p->width != json_array_size(names))
        return lgp_fail(error, LGP_INVALID, "%s[0] has %zu values, but '%s' has %zu %s", p->key, p->width,
                        named->name, json_array_size(names), p->names_key);
    bool taken[LGP_MAX_COLUMNS] = {false};
    for (size_t k = 0; k < p->width; k++) {
        const char *name;
        char fallback[24];
        LGP_TRY(given_name(body, p, k, &name, error));
        snprintf(fallback, sizeof fallback, offset && p->width == 1 ? "%s" : "%s%zu", p->key, k + 1);
        if (!appending) LGP_TRY(lgp_add_column_name(named, names, name ? name : fallback, error));
        const size_t own = appending && name ? lgp_find_name(names, name) : k;
        if (own == SIZE_MAX || taken[own])
            return lgp_fail(error, LGP_INVALID, "%s[%zu] is '%.60s', but those of '%s' are, once each: %s",
                            p->names_key, k, name ? name : "", named->name, lgp_list_of(names).text);
        taken[own] = true, p->places[k] = offset + own;
    }
    return LGP_OK;
}

static lgp_status read_part(const part *p, size_t i, bool drop, double *row, bool *missing, lgp_error *error) {
    const json_t *item = json_array_get(p->rows, i);
    double values[LGP_MAX_COLUMNS];
    char place[48];
    snprintf(place, sizeof place, "%s[%zu]", p->key, i);
    bool null = json_is_null(item);
    for (size_t k = 0; k < json_array_size(item); k++) null |= json_is_null(json_array_get(item, k));
    *missing |= null;
    if (null)
        return drop ? LGP_OK
                    : lgp_fail(error, LGP_INVALID,
                               "%s has a missing value (null); give missing=drop to leave such rows out", place);
    LGP_TRY(lgp_json_numbers(item, p->width, place, values, error));
    for (size_t k = 0; k < p->width; k++) LGP_TRY(lgp_check_magnitude(row[p->places[k]] = values[k], place, error));
    return LGP_OK;
}

lgp_status lgp_upload_json(const json_t *body, const lgp_upload_settings *s, lgp_named *named, lgp_rows *rows,
                           lgp_error *error) {
    static const char *const keys[] = {"x", "y", "inputs", "outputs"};
    part x = {"x", "inputs", json_object_get(body, "x"), 0, {0}},
         y = {"y", "outputs", json_object_get(body, "y"), 0, {0}};
    const size_t count = json_array_size(x.rows);
    const bool appending = json_array_size(named->inputs) > 0;
    LGP_TRY(lgp_check_keys(body, keys, LGP_COUNT(keys), error));
    if (s->inputs || s->outputs)
        return lgp_fail(error, LGP_INVALID,
                        "inputs= and outputs= choose a table's columns; in JSON, name them in the body");
    if (count == 0 || !json_is_array(y.rows))
        return lgp_fail(error, LGP_INVALID, "x and y must be arrays with an entry for each row, but %s is %s",
                        count ? "y" : "x",
                        json_is_array(x.rows) && !count ? "empty" : lgp_json_kind(count ? y.rows : x.rows));
    if (json_array_size(y.rows) != count)
        return lgp_fail(error, LGP_INVALID, "x has %zu rows, but y has %zu", count, json_array_size(y.rows));
    if (count > s->format.max_rows)
        return lgp_fail(error, LGP_TOO_LARGE, "x has %zu rows, past the %zu of --max-rows", count,
                        s->format.max_rows);
    x.width = width_of(x.rows), y.width = width_of(y.rows);
    LGP_TRY(place_columns(body, &x, named, named->inputs, appending, error));
    LGP_TRY(place_columns(body, &y, named, named->outputs, appending, error));
    for (size_t i = 0; i < count; i++) {
        double row[LGP_MAX_COLUMNS];
        bool missing = false;
        LGP_TRY(read_part(&x, i, s->drop_missing, row, &missing, error));
        LGP_TRY(read_part(&y, i, s->drop_missing, row, &missing, error));
        if (!missing) lgp_put_bytes(&rows->bytes, row, (x.width + y.width) * sizeof *row), rows->count++;
    }
    LGP_TRY(lgp_text_status(&rows->bytes, error));
    if (rows->count == count) return LGP_OK;
    return lgp_note(named->notes, error, "%zu of %zu rows had missing values and were dropped", count - rows->count,
                    count);
}
