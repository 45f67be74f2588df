#include "api/design/emulator.h"

#include <stdlib.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "api/table/table.h"
#include "api/text/json.h"

lgp_named *lgp_named_new(const char *name) {
    lgp_named *named = calloc(1, sizeof *named);
    if (!named) return NULL;
    named->references = 1;
    snprintf(named->name, sizeof named->name, "%s", name);
    if ((named->inputs = json_array()) && (named->outputs = json_array()) && (named->notes = json_array()))
        return named;
    lgp_named_release(named);
    return NULL;
}

lgp_named *lgp_named_like(const lgp_named *other) {
    lgp_named *named = lgp_named_new(other->name);
    if (named && lgp_json_append_copies(named->inputs, other->inputs) &&
        lgp_json_append_copies(named->outputs, other->outputs))
        return named;
    lgp_named_release(named);
    return NULL;
}

lgp_named *lgp_named_share(lgp_named *named) {
    if (named) named->references++;
    return named;
}

void lgp_named_release(lgp_named *named) {
    if (!named || --named->references > 0) return;
    json_decref(named->inputs);
    json_decref(named->outputs);
    json_decref(named->notes);
    lgp_design_free(named->design);
    free(named);
}

lgp_status lgp_check_name(const char *name, lgp_error *error) {
    const size_t size = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-");
    if (size > 0 && size < LGP_NAME_SIZE && !name[size] && name[0] != '.') return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "'%.80s' cannot name a design: use 1 to %d letters, digits, '_', '-' and '.', "
                    "and no '.' first",
                    name, LGP_NAME_SIZE - 1);
}

const char *lgp_column_name(const lgp_named *named, size_t k) {
    const size_t inputs = json_array_size(named->inputs);
    return json_string_value(k < inputs ? json_array_get(named->inputs, k)
                                        : json_array_get(named->outputs, k - inputs));
}

/* Stored designs are checked against their digests, so this is part of the database's format. */
static lgp_digest digest_of(const lgp_named *named) {
    const lgp_design *d = named->design;
    const uint64_t shape[] = {d->inputs, d->outputs};
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_128bits_reset(&state);
    XXH3_128bits_update(&state, shape, sizeof shape);
    for (size_t k = 0; k < lgp_design_width(d); k++)
        XXH3_128bits_update(&state, lgp_column_name(named, k), strlen(lgp_column_name(named, k)) + 1);
    XXH3_128bits_update(&state, d->values, d->rows * lgp_design_width(d) * sizeof *d->values);
    const XXH128_hash_t hash = XXH3_128bits_digest(&state);
    lgp_digest digest;
    snprintf(digest.hex, sizeof digest.hex, "%016llx%016llx", (unsigned long long)hash.high64,
             (unsigned long long)hash.low64);
    return digest;
}

lgp_status lgp_named_adopt(lgp_named *named, double *values, size_t rows, lgp_error *error) {
    LGP_TRY(lgp_design_adopt(values, rows, json_array_size(named->inputs), json_array_size(named->outputs),
                             &named->design, error));
    named->digest = digest_of(named);
    return LGP_OK;
}

lgp_status lgp_find_output(const lgp_named *named, const char *name, size_t *output, lgp_error *error) {
    *output = name ? lgp_find_name(named->outputs, name) : json_array_size(named->outputs) == 1 ? 0 : SIZE_MAX;
    if (*output != SIZE_MAX) return LGP_OK;
    if (!name)
        return lgp_fail(error, LGP_INVALID, "'%s' has several outputs, so give output: one of %s", named->name,
                        lgp_list_of(named->outputs).text);
    return lgp_fail(error, LGP_INVALID, "output is '%.60s', but those of '%s' are: %s", name, named->name,
                    lgp_list_of(named->outputs).text);
}

lgp_status lgp_find_outputs(const lgp_named *named, const char *name, size_t *first, size_t *count,
                            lgp_error *error) {
    *first = 0, *count = name ? 1 : json_array_size(named->outputs);
    return name ? lgp_find_output(named, name, first, error) : LGP_OK;
}

void lgp_put_header(lgp_text *text, const lgp_named *named) {
    const size_t width = json_array_size(named->inputs) + json_array_size(named->outputs);
    bool misleading = false; /* Bare, the line could be read as a row or a comment. */
    for (size_t k = 0; k < width; k++) {
        const lgp_cell cell = {lgp_column_name(named, k), strlen(lgp_column_name(named, k)), false};
        misleading |= lgp_cell_is_number(&cell) || lgp_cell_is_missing(&cell) ||
                      lgp_comment_mark(&(lgp_record){cell.text, cell.size, 0});
    }
    for (size_t k = 0; k < width; k++) {
        (misleading ? lgp_put_quoted_cell : lgp_put_csv_cell)(text, lgp_column_name(named, k),
                                                              strlen(lgp_column_name(named, k)));
        lgp_put(text, k + 1 < width ? "," : "\n");
    }
}

void lgp_put_rows(lgp_text *text, const double *values, size_t rows, size_t width) {
    for (size_t i = 0; i < rows; i++) {
        for (size_t k = 0; k < width; k++) {
            lgp_put_number(text, values[i * width + k]);
            lgp_put_bytes(text, k + 1 < width ? "," : "\n", 1);
        }
    }
}
