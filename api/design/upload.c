#include "api/design/upload.h"

#include "api/text/json.h"

static const char *const keys[] = {"inputs",  "outputs", "missing",       "delimiter",
                                   "decimal", "header",  LGP_SETTING_KEYS};

lgp_status lgp_upload_set(lgp_upload_settings *settings, const char *key, const char *value, lgp_error *error) {
    if (strcmp(key, "inputs") == 0) {
        settings->inputs = value;
        return LGP_OK;
    }
    if (strcmp(key, "outputs") == 0) {
        settings->outputs = value;
        return LGP_OK;
    }
    if (strcmp(key, "missing") == 0) {
        settings->drop_missing = strcmp(value, "drop") == 0;
        if (settings->drop_missing || strcmp(value, "refuse") == 0) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "missing is '%.40s', but must be one of: refuse, drop", value);
    }
    lgp_status status = lgp_table_format_set(&settings->format, key, value, error);
    if (status == LGP_NOT_FOUND) status = lgp_give_setting(&settings->given, key, value, error);
    if (status != LGP_NOT_FOUND) return status;
    return lgp_unknown("parameter", key, keys, LGP_COUNT(keys), error);
}

lgp_status lgp_check_magnitude(double value, const char *place, lgp_error *error) {
    if (fabs(value) <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s: %g is past %g, the limit for a design's values", place, value,
                    LGP_MAX_VALUE);
}

lgp_status lgp_upload_finish(lgp_emulator *emulator, lgp_rows *rows, lgp_error *error) {
    const size_t count = rows->count;
    return lgp_emulator_adopt(emulator, lgp_rows_take(rows, lgp_emulator_width(emulator)), count, error);
}
