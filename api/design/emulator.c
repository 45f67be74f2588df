#include "api/design/emulator.h"

#include <stdlib.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "api/text/json.h"
#include "core/src/model/design_build.h"

struct lgp_digest_state {
    XXH3_state_t hash;
};

lgp_emulator *lgp_emulator_new(const char *name) {
    lgp_emulator *emulator = calloc(1, sizeof *emulator);
    if (!emulator) return NULL;
    emulator->references = 1;
    snprintf(emulator->name, sizeof emulator->name, "%s", name);
    json_t **arrays[] = {&emulator->inputs, &emulator->outputs,  &emulator->extras, &emulator->dates,
                         &emulator->notes,  &emulator->findings, &emulator->failed};
    json_t **objects[] = {&emulator->labels, &emulator->label_places, &emulator->settings};
    bool whole = true;
    for (size_t i = 0; i < LGP_COUNT(arrays) && whole; i++) {
        *arrays[i] = json_array();
        whole = *arrays[i];
    }
    for (size_t i = 0; i < LGP_COUNT(objects) && whole; i++) {
        *objects[i] = json_object();
        whole = *objects[i];
    }
    if (whole) return emulator;
    lgp_emulator_release(emulator);
    return NULL;
}

lgp_emulator *lgp_emulator_like(const lgp_emulator *other) {
    lgp_emulator *emulator = lgp_emulator_new(other->name);
    if (emulator && lgp_json_append_copies(emulator->inputs, other->inputs) &&
        lgp_json_append_copies(emulator->outputs, other->outputs) &&
        lgp_json_append_copies(emulator->extras, other->extras) &&
        lgp_json_append_copies(emulator->dates, other->dates) &&
        lgp_json_set_copies(emulator->labels, other->labels) &&
        lgp_json_set_copies(emulator->label_places, other->label_places) &&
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
    json_t *owned[] = {emulator->inputs,       emulator->outputs, emulator->extras, emulator->labels,
                       emulator->label_places, emulator->dates,   emulator->notes,  emulator->findings,
                       emulator->settings,     emulator->failed};
    for (size_t i = 0; i < LGP_COUNT(owned); i++) json_decref(owned[i]);
    if (emulator->success) lgp_design_free(emulator->success->design);
    free(emulator->success);
    lgp_emulator_release(emulator->without_codes);
    free(emulator->model_text);
    lgp_design_free(emulator->design);
    free(emulator->digest_state);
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
    const size_t outputs = json_array_size(emulator->outputs);
    if (k < inputs) return lgp_string_at(emulator->inputs, k);
    return k < inputs + outputs ? lgp_string_at(emulator->outputs, k - inputs)
                                : lgp_string_at(emulator->extras, k - inputs - outputs);
}

size_t lgp_column_named(const lgp_emulator *emulator, const char *name) {
    for (size_t k = lgp_emulator_width(emulator); name && k-- > 0;) {
        if (strcmp(lgp_column_name(emulator, k), name) == 0) return k;
    }
    return SIZE_MAX;
}

json_t *lgp_identity_json(const lgp_emulator *emulator) {
    return json_pack("{s:s, s:I, s:s, s:s}", "design", emulator->name, "version", (json_int_t)emulator->version,
                     "digest", emulator->digest.hex, "model_digest", emulator->model_digest.hex);
}

json_t *lgp_columns_to_json(const lgp_emulator *emulator) {
    json_t *columns = json_object();
    if (json_array_size(emulator->extras))
        columns = lgp_json_set(columns, "extras", json_deep_copy(emulator->extras));
    if (json_object_size(emulator->labels))
        columns = lgp_json_set(columns, "labels", json_deep_copy(emulator->labels));
    if (json_array_size(emulator->dates)) columns = lgp_json_set(columns, "dates", json_deep_copy(emulator->dates));
    if (json_array_size(emulator->failed))
        columns = lgp_json_set(columns, "failed", json_deep_copy(emulator->failed));
    return columns;
}

static lgp_status take_labels(lgp_emulator *emulator, const char *name, const json_t *labels) {
    if (!lgp_json_is_strings(labels)) return LGP_IO;
    json_t *places = json_object();
    for (size_t i = 0; i < json_array_size(labels); i++)
        places = lgp_json_set(places, lgp_string_at(labels, i), json_integer((json_int_t)i));
    const bool taken = json_object_set_new(emulator->label_places, name, places) == 0 &&
                       json_object_set_new(emulator->labels, name, json_deep_copy(labels)) == 0;
    return taken ? LGP_OK : LGP_NO_MEMORY;
}

lgp_status lgp_columns_from_json(lgp_emulator *emulator, const json_t *columns) {
    const json_t *extras = json_object_get(columns, "extras");
    const json_t *dates = json_object_get(columns, "dates");
    if (!json_is_object(columns) || (extras && !lgp_json_is_strings(extras)) ||
        (dates && !lgp_json_is_strings(dates)))
        return LGP_IO;
    if (!lgp_json_append_copies(emulator->failed, json_object_get(columns, "failed")) ||
        !lgp_json_append_copies(emulator->extras, extras) || !lgp_json_append_copies(emulator->dates, dates))
        return LGP_NO_MEMORY;
    const char *name;
    json_t *labels;
    json_object_foreach (json_object_get(columns, "labels"), name, labels)
        LGP_TRY(take_labels(emulator, name, labels));
    return LGP_OK;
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
static lgp_status digest_columns(const lgp_emulator *emulator, XXH3_state_t *state, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const uint64_t shape[] = {design->inputs, design->outputs};
    XXH3_128bits_update(state, shape, sizeof shape);
    for (size_t k = 0; k < lgp_design_width(design); k++)
        XXH3_128bits_update(state, lgp_column_name(emulator, k), strlen(lgp_column_name(emulator, k)) + 1);

    json_t *columns = lgp_columns_to_json(emulator);
    json_object_del(columns, "failed");
    lgp_text text = {0};
    lgp_put_json(&text, columns);
    const lgp_status status = lgp_text_status(&text, error);
    if (status == LGP_OK && strcmp(text.data, "{}") != 0) XXH3_128bits_update(state, text.data, text.size);
    lgp_text_free(&text);
    json_decref(columns);
    return status;
}

lgp_status lgp_take_digest(lgp_emulator *emulator, const lgp_emulator *earlier, lgp_error *error) {
    const lgp_design *design = emulator->design;
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_128bits_reset(&state);
    size_t first_row = 0;
    if (earlier && earlier->digest_state && json_equal(earlier->labels, emulator->labels)) {
        state = earlier->digest_state->hash;
        first_row = earlier->design->rows;
    } else {
        LGP_TRY(digest_columns(emulator, &state, error));
    }
    XXH3_128bits_update(&state, lgp_design_row(design, first_row),
                        (design->rows - first_row) * lgp_design_width(design) * sizeof *design->values);
    emulator->digest = finish_digest(&state);
    if (!design->sharing) return LGP_OK;

    emulator->digest_state = aligned_alloc(_Alignof(lgp_digest_state), sizeof(lgp_digest_state));
    if (!emulator->digest_state) return lgp_no_memory(error);
    emulator->digest_state->hash = state;
    return LGP_OK;
}

lgp_status lgp_find_output(const lgp_emulator *emulator, const char *name, size_t *output, lgp_error *error) {
    if (!name) {
        *output = 0;
        if (json_array_size(emulator->outputs) == 1) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "'%s' has several outputs, so give outputs, or as output one of %s",
                        emulator->name, lgp_list_of(emulator->outputs).text);
    }
    *output = lgp_find_name(emulator->outputs, name);
    if (*output != SIZE_MAX) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "output is '%.60s', but those of '%s' are: %s", name, emulator->name,
                    lgp_list_of(emulator->outputs).text);
}
