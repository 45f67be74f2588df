#include "api/design/model_file.h"

#include <inttypes.h>
#include <stdlib.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "api/design/adopt.h"
#include "api/design/model_json.h"
#include "api/design/settings.h"
#include "api/design/values.h"
#include "core/src/model/design_build.h"
#include <string.h>

#include "api/text/json.h"

#define MAGIC "\x01localgp model "
#define FORMAT 2
#define OLDEST_FORMAT 1 /* They differ only in the layout of the model: see model_upgrade.h. */
#define HEAD_BYTES 128
#define BLOCK_BYTES ((size_t)1 << 20)
#define MOST_JSON_VALUES 50000000

static uint64_t checksum(const char *description, size_t description_size, const void *rows, size_t row_bytes) {
    return XXH3_64bits_withSeed(rows, row_bytes, XXH3_64bits(description, description_size));
}

void lgp_put_model_head(lgp_text *file, const char *description, size_t description_size, const void *rows,
                        size_t row_bytes) {
    lgp_putf(file, MAGIC "%d %zu %zu %016" PRIx64 "\n", FORMAT, description_size, row_bytes,
             checksum(description, description_size, rows, row_bytes));
}

void lgp_put_model_file(lgp_text *file, const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    json_t *object = lgp_json_set(json_object(), "fitted_rows", json_integer((json_int_t)emulator->fitted_rows));
    object = lgp_json_set(object, "inputs", json_deep_copy(emulator->inputs));
    object = lgp_json_set(object, "outputs", json_deep_copy(emulator->outputs));
    object = lgp_json_set(object, "columns", lgp_columns_to_json(emulator));
    object = lgp_json_set(object, "notes", json_deep_copy(emulator->notes));
    object = lgp_json_set(object, "settings", json_deep_copy(emulator->settings));
    lgp_text description = {0};
    lgp_put_json(&description, object);
    json_decref(object);
    if (!description.failed) description.size--; /* Its closing brace. */
    lgp_put(&description, ",\"models\":");
    lgp_put_model_text(&description, emulator);
    lgp_put(&description, "}");

    const size_t row_bytes = design->rows * lgp_design_width(design) * sizeof(double);
    if (description.failed) {
        file->failed = true;
    } else {
        lgp_put_model_head(file, description.data, description.size, design->values, row_bytes);
        lgp_put_bytes(file, description.data, description.size);
        lgp_put_bytes(file, design->values, row_bytes);
    }
    lgp_text_free(&description);
}

typedef struct {
    FILE *file;
    const lgp_table_format *limits;
    lgp_text description, rows;
    json_t *object;
    lgp_error *error;
} model_reading;

static lgp_status damaged(const model_reading *reading, const char *what) {
    return lgp_fail(reading->error, LGP_INVALID, "the model file is damaged (%s): export it again", what);
}

static lgp_status charge(const model_reading *reading, size_t bytes) {
    const lgp_source_terms *terms = &reading->limits->source;
    return terms->charge ? terms->charge(terms->payer, bytes, reading->error) : LGP_OK;
}

/* A block at a time, so that a false size takes no memory. */
static lgp_status read_part(const model_reading *reading, size_t size, lgp_text *part) {
    while (part->size < size) {
        const size_t block = lgp_least(BLOCK_BYTES, size - part->size);
        LGP_TRY(charge(reading, block));
        if (!lgp_text_reserve(part, block)) return lgp_no_memory(reading->error);
        if (fread(part->data + part->size, 1, block, reading->file) != block)
            return damaged(reading, "it is cut short");
        part->size += block;
        part->data[part->size] = '\0';
    }
    return size > 0 ? LGP_OK : damaged(reading, "a part is empty");
}

static lgp_status read_parts(model_reading *reading) {
    char head[HEAD_BYTES];
    if (!fgets(head, sizeof head, reading->file) || strncmp(head, MAGIC, strlen(MAGIC)) != 0)
        return lgp_fail(reading->error, LGP_INVALID, "this is neither a table nor a model file");
    char *at;
    const unsigned long format = strtoul(head + strlen(MAGIC), &at, 10);
    if (format > FORMAT)
        return lgp_fail(reading->error, LGP_INVALID,
                        "the model file has format %lu, but this localgp reads up to %d: use a newer one", format,
                        FORMAT);
    const size_t description_size = strtoul(at, &at, 10);
    const size_t row_bytes = strtoul(at, &at, 10);
    const uint64_t sum = strtoull(at, &at, 16);
    if (format < OLDEST_FORMAT || *at != '\n') return damaged(reading, "its first line is unreadable");
    LGP_TRY(read_part(reading, description_size, &reading->description));
    LGP_TRY(read_part(reading, row_bytes, &reading->rows));
    if (fgetc(reading->file) != EOF) return damaged(reading, "something follows its rows");
    if (sum == checksum(reading->description.data, description_size, reading->rows.data, row_bytes)) return LGP_OK;
    return damaged(reading, "it does not match its checksum");
}

static bool has_sound_names(const lgp_emulator *emulator) {
    json_t *seen = json_object();
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        const char *name = lgp_column_name(emulator, k);
        if (lgp_is_plain_word(name, LGP_MAX_COLUMN_NAME)) seen = lgp_json_set(seen, name, json_true());
    }
    const bool sound = json_object_size(seen) == lgp_emulator_width(emulator);
    json_decref(seen);
    return sound;
}

static bool has_sound_labels(const lgp_emulator *emulator) {
    const char *name;
    json_t *labels;
    json_object_foreach (emulator->labels, name, labels) {
        if (json_object_size(json_object_get(emulator->label_places, name)) != json_array_size(labels))
            return false;
        for (size_t i = 0; i < json_array_size(labels); i++) {
            if (!lgp_is_plain_word(lgp_string_at(labels, i), LGP_MAX_COLUMN_NAME)) return false;
        }
    }
    return true;
}

static lgp_status read_description(model_reading *reading, lgp_emulator *emulator) {
    const char *setting_keys[LGP_SETTINGS];
    const lgp_text *text = &reading->description;
    size_t values;
    LGP_TRY(lgp_json_measure(text->data, text->size, MOST_JSON_VALUES, &values, reading->error));
    LGP_TRY(charge(reading, values * LGP_JSON_VALUE_BYTES));
    LGP_TRY(lgp_json_load(text->data, &reading->object, reading->error));

    const char *const keys[] = {"inputs", "outputs", "notes"};
    json_t *lists[] = {emulator->inputs, emulator->outputs, emulator->notes};
    for (size_t i = 0; i < LGP_COUNT(keys); i++) {
        const json_t *list = json_object_get(reading->object, keys[i]);
        if (!lgp_json_is_strings(list)) return damaged(reading, "its description is unreadable");
        if (!lgp_json_append_copies(lists[i], list)) return lgp_no_memory(reading->error);
    }
    const json_t *settings = json_object_get(reading->object, "settings");
    LGP_TRY(lgp_check_keys(settings, setting_keys, lgp_list_settings(setting_keys), reading->error));
    const lgp_status status = lgp_columns_from_json(emulator, json_object_get(reading->object, "columns"));
    if (status == LGP_NO_MEMORY || !lgp_json_set_copies(emulator->settings, settings))
        return lgp_no_memory(reading->error);
    const bool is_sound = status == LGP_OK && has_sound_names(emulator) && has_sound_labels(emulator);
    return is_sound ? LGP_OK : damaged(reading, "its columns are amiss");
}

static lgp_status adopt_rows(model_reading *reading, lgp_emulator *emulator) {
    const size_t width = lgp_emulator_width(emulator);
    if (width == 0 || width > LGP_MAX_COLUMNS || reading->rows.size % (width * sizeof(double)) != 0)
        return damaged(reading, "its rows do not suit its columns");
    const size_t rows = reading->rows.size / (width * sizeof(double));
    if (rows > reading->limits->max_rows)
        return lgp_fail(reading->error, LGP_TOO_LARGE, "the model has %zu rows, past the %zu of --max-rows", rows,
                        reading->limits->max_rows);
    LGP_TRY(lgp_design_check_shape(rows, json_array_size(emulator->inputs), json_array_size(emulator->outputs),
                                   reading->error));
    const double fitted_rows = json_number_value(json_object_get(reading->object, "fitted_rows"));
    if (fitted_rows < 1 || fitted_rows > (double)rows) return damaged(reading, "its description is unreadable");
    emulator->fitted_rows = (size_t)fitted_rows;
    double *values = (double *)reading->rows.data;
    reading->rows = (lgp_text){0};
    return lgp_emulator_adopt(emulator, values, rows, reading->error);
}

static lgp_status read_model(model_reading *reading, lgp_emulator *emulator) {
    LGP_TRY(read_parts(reading));
    LGP_TRY(read_description(reading, emulator));
    LGP_TRY(adopt_rows(reading, emulator));
    const lgp_status status =
        lgp_read_model(emulator, json_object_get(reading->object, "models"), NULL, reading->error);
    if (status != LGP_OK) return status == LGP_IO ? damaged(reading, "a model is unreadable") : status;
    emulator->imported = true;
    return lgp_take_model_digest(emulator, reading->error);
}

lgp_status lgp_read_model_file(FILE *file, const lgp_table_format *limits, lgp_emulator *emulator,
                               lgp_error *error) {
    model_reading reading = {.file = file, .limits = limits, .error = error};
    const lgp_status status = read_model(&reading, emulator);
    lgp_text_free(&reading.description);
    lgp_text_free(&reading.rows);
    json_decref(reading.object);
    return status;
}
