#include "api/design/emulator.h"

#include <stdlib.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "api/table/records.h"
#include "api/text/json.h"
#include "core/src/data/design_build.h"
#include "core/src/data/settings.h"

lgp_emulator *lgp_emulator_new(const char *name) {
    lgp_emulator *emulator = calloc(1, sizeof *emulator);
    if (!emulator) return NULL;
    emulator->references = 1;
    snprintf(emulator->name, sizeof emulator->name, "%s", name);
    emulator->inputs = json_array();
    emulator->outputs = json_array();
    emulator->notes = json_array();
    emulator->settings = json_object();
    if (emulator->inputs && emulator->outputs && emulator->notes && emulator->settings) return emulator;
    lgp_emulator_release(emulator);
    return NULL;
}

lgp_emulator *lgp_emulator_like(const lgp_emulator *other) {
    lgp_emulator *emulator = lgp_emulator_new(other->name);
    if (emulator && lgp_json_append_copies(emulator->inputs, other->inputs) &&
        lgp_json_append_copies(emulator->outputs, other->outputs) &&
        lgp_json_set_copies(emulator->settings, other->settings))
        return emulator;
    lgp_emulator_release(emulator);
    return NULL;
}

lgp_emulator *lgp_emulator_retain(lgp_emulator *emulator) {
    if (emulator) emulator->references++;
    return emulator;
}

void lgp_emulator_release(lgp_emulator *emulator) {
    if (!emulator || --emulator->references > 0) return;
    json_decref(emulator->inputs);
    json_decref(emulator->outputs);
    json_decref(emulator->notes);
    json_decref(emulator->settings);
    lgp_design_free(emulator->design);
    free(emulator);
}

lgp_status lgp_check_name(const char *name, lgp_error *error) {
    const size_t size = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-");
    if (size > 0 && size < LGP_NAME_SIZE && !name[size] && name[0] != '.') return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "'%.80s' cannot name a design: use 1 to %d letters, digits, '_', '-' and '.', "
                    "and no '.' first",
                    name, LGP_NAME_SIZE - 1);
}

const char *lgp_column_name(const lgp_emulator *emulator, size_t k) {
    const size_t inputs = json_array_size(emulator->inputs);
    return k < inputs ? lgp_string_at(emulator->inputs, k) : lgp_string_at(emulator->outputs, k - inputs);
}

static lgp_digest finish_digest(const XXH3_state_t *state) {
    const XXH128_hash_t hash = XXH3_128bits_digest(state);
    lgp_digest digest;
    snprintf(digest.hex, sizeof digest.hex, "%016llx%016llx", (unsigned long long)hash.high64,
             (unsigned long long)hash.low64);
    return digest;
}

lgp_digest lgp_digest_of_texts(const char *const *texts, const size_t *sizes, size_t count) {
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_128bits_reset(&state);
    for (size_t i = 0; i < count; i++)
        XXH3_128bits_update(&state, texts[i], 1 + (sizes ? sizes[i] : strlen(texts[i])));
    return finish_digest(&state);
}

/* Stored designs are checked against their digests, so this is part of the database's format. */
static lgp_digest digest_of(const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    const uint64_t shape[] = {design->inputs, design->outputs};
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_128bits_reset(&state);
    XXH3_128bits_update(&state, shape, sizeof shape);
    for (size_t k = 0; k < lgp_design_width(design); k++)
        XXH3_128bits_update(&state, lgp_column_name(emulator, k), strlen(lgp_column_name(emulator, k)) + 1);
    XXH3_128bits_update(&state, design->values, design->rows * lgp_design_width(design) * sizeof *design->values);
    return finish_digest(&state);
}

static lgp_status apply_scale(lgp_emulator *emulator, const char *key, lgp_scale_setting scale, lgp_error *error) {
    const json_t *names = json_object_get(emulator->settings, key);
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        const char *name = lgp_column_name(emulator, k);
        if (lgp_json_lists(names, name)) LGP_TRY(lgp_set_scale(emulator->design, k, name, scale, error));
    }
    return LGP_OK;
}

static lgp_status apply_settings(lgp_emulator *emulator, lgp_error *error) {
    const char *effort = json_string_value(json_object_get(emulator->settings, "effort"));
    if (effort) LGP_TRY(lgp_effort_named(effort, &emulator->design->effort, error));
    emulator->design->deterministic = json_is_true(json_object_get(emulator->settings, "deterministic"));
    LGP_TRY(apply_scale(emulator, "log", LGP_LOG_SCALE, error));
    return apply_scale(emulator, "linear", LGP_LINEAR_SCALE, error);
}

lgp_status lgp_emulator_adopt(lgp_emulator *emulator, double *values, size_t rows, lgp_error *error) {
    LGP_TRY(lgp_design_adopt(values, rows, json_array_size(emulator->inputs), json_array_size(emulator->outputs),
                             &emulator->design, error));
    emulator->digest = digest_of(emulator);
    return apply_settings(emulator, error);
}

lgp_status lgp_find_output(const lgp_emulator *emulator, const char *name, size_t *output, lgp_error *error) {
    if (!name) {
        *output = 0;
        if (json_array_size(emulator->outputs) == 1) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "'%s' has several outputs, so give output: one of %s", emulator->name,
                        lgp_list_of(emulator->outputs).text);
    }
    *output = lgp_find_name(emulator->outputs, name);
    if (*output != SIZE_MAX) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "output is '%.60s', but those of '%s' are: %s", name, emulator->name,
                    lgp_list_of(emulator->outputs).text);
}

lgp_status lgp_find_outputs(const lgp_emulator *emulator, const char *name, size_t *first, size_t *count,
                            lgp_error *error) {
    *first = 0;
    *count = name ? 1 : json_array_size(emulator->outputs);
    return name ? lgp_find_output(emulator, name, first, error) : LGP_OK;
}

/* Whether, without quotes, the header could be read as a row or a comment. */
static bool header_is_misleading(const lgp_emulator *emulator) {
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        const char *name = lgp_column_name(emulator, k);
        const lgp_cell cell = {name, strlen(name), false};
        const lgp_record record = {name, strlen(name), 0};
        if (lgp_cell_is_number(&cell) || lgp_cell_is_missing(&cell) || lgp_comment_mark(&record)) return true;
    }
    return false;
}

void lgp_put_header(lgp_text *text, const lgp_emulator *emulator) {
    const size_t width = lgp_emulator_width(emulator);
    const bool quoted = header_is_misleading(emulator);
    for (size_t k = 0; k < width; k++) {
        const char *name = lgp_column_name(emulator, k);
        if (quoted) {
            lgp_put_quoted_cell(text, name, strlen(name));
        } else {
            lgp_put_csv_cell(text, name, strlen(name));
        }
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
