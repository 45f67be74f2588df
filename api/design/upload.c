#include "api/design/upload.h"

#include "api/design/adopt.h"
#include "api/design/lists.h"
#include "api/design/model_file.h"
#include "api/table/open.h"

lgp_status lgp_upload_set(lgp_upload_settings *settings, const char *key, const char *value, lgp_error *error) {
    if (strcmp(key, "inputs") == 0) {
        settings->inputs = value;
        return LGP_OK;
    }
    if (strcmp(key, "outputs") == 0) {
        settings->outputs = value;
        return LGP_OK;
    }
    lgp_status status = lgp_table_format_set(&settings->format, key, value, error);
    if (status == LGP_NOT_FOUND) status = lgp_give_setting(&settings->given, key, value, error);
    if (status != LGP_NOT_FOUND) return status;
    enum { OWN_KEYS = 6 };
    const char *keys[OWN_KEYS + LGP_SETTINGS] = {"inputs", "outputs", "delimiter", "decimal", "header", "sheet"};
    return lgp_unknown("parameter", key, keys, OWN_KEYS + lgp_list_settings(keys + OWN_KEYS), error);
}

lgp_status lgp_upload_format(const lgp_upload_settings *settings, const json_t *gathered,
                             const lgp_emulator *emulator, json_t **missing_values, lgp_table_format *format,
                             lgp_error *error) {
    const json_t *given = json_object_get(gathered, "missing_values");
    *missing_values = NULL;
    *format = settings->format;
    if (given) LGP_TRY(lgp_read_words("missing_values", given, missing_values, error));
    if (given && !lgp_json_append_copies(*missing_values, json_object_get(emulator->settings, "missing_values")))
        return lgp_no_memory(error);
    format->missing_values = given ? *missing_values : json_object_get(emulator->settings, "missing_values");
    if (lgp_emulator_width(emulator) > 0) format->known_names = emulator->inputs;
    if (json_array_size(format->missing_values) <= LGP_MOST_CODES) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "missing_values may have %d entries at most", LGP_MOST_CODES);
}

lgp_status lgp_upload_table(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator, lgp_rows *rows,
                            lgp_error *error) {
    json_t *gathered;
    json_t *missing_values = NULL;
    lgp_table_format format;
    lgp_table *table = NULL;
    lgp_status status = lgp_gather_settings(&settings->given, NULL, &gathered, error);
    if (status == LGP_OK) status = lgp_upload_format(settings, gathered, emulator, &missing_values, &format, error);
    if (status == LGP_OK) status = lgp_table_open(file, &format, &table, error);
    if (status == LGP_OK)
        status = lgp_upload_rows(table, settings->inputs, settings->outputs, gathered, emulator, rows, error);
    lgp_table_close(table);
    json_decref(missing_values);
    json_decref(gathered);
    return status;
}

lgp_status lgp_upload_finish(lgp_emulator *emulator, lgp_rows *rows, lgp_error *error) {
    const size_t count = rows->count;
    return lgp_emulator_adopt(emulator, lgp_rows_take(rows, lgp_emulator_width(emulator)), count, error);
}

static bool gives_any(const lgp_upload_settings *settings) {
    for (size_t i = 0; i < LGP_SETTINGS; i++) {
        if (settings->given.texts[i]) return true;
    }
    return settings->inputs || settings->outputs;
}

lgp_status lgp_upload_design(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator,
                             lgp_error *error) {
    if (ungetc(fgetc(file), file) == LGP_MODEL_FILE_MARK) {
        if (gives_any(settings))
            return lgp_fail(
                error, LGP_INVALID,
                "a model file has its own columns and settings: store it as it is, and then fit it again");
        return lgp_read_model_file(file, &settings->format, emulator, error);
    }
    lgp_rows rows = {0};
    lgp_status status = lgp_upload_table(file, settings, emulator, &rows, error);
    if (status == LGP_OK) status = lgp_upload_finish(emulator, &rows, error);
    lgp_rows_free(&rows);
    return status;
}
