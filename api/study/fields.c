#include "api/study/fields.h"

#include "api/predict/request.h"

json_t *lgp_study_field_from_text(const char *key, const char *text) {
    if (strcmp(key, "design") == 0 || (strcmp(key, "output") == 0 && *text != '{')) return json_string(text);
    lgp_text list = {0};
    lgp_putf(&list, "[%s]", text);
    json_t *values = list.failed ? NULL : json_loads(list.data, JSON_DECODE_INT_AS_REAL, NULL);
    lgp_text_free(&list);
    if (!values) return json_string(text);
    json_t *value = json_deep_copy(json_array_size(values) == 1 ? json_array_get(values, 0) : values);
    json_decref(values);
    return value;
}

lgp_status lgp_read_number_field(const json_t *fields, const char *key, double *value, lgp_error *error) {
    const json_t *given = json_object_get(fields, key);
    return given ? lgp_json_numbers(given, 1, key, value, error) : LGP_OK;
}

lgp_status lgp_read_whole_field(const json_t *fields, const char *key, double least, double most, size_t *value,
                                lgp_error *error) {
    double number = (double)*value;
    LGP_TRY(lgp_read_number_field(fields, key, &number, error));
    return lgp_take_whole(key, number, least, most, value, error);
}

lgp_status lgp_read_list_field(lgp_study *study, const json_t *fields, const char *key, size_t most, size_t *count,
                               const double **values) {
    const json_t *given = json_object_get(fields, key);
    if (!given) return LGP_OK;
    *count = json_is_array(given) ? json_array_size(given) : 1;
    if (*count > most)
        return lgp_fail(study->error, LGP_TOO_LARGE, "%s has %zu values, past the limit of %zu", key, *count, most);
    double *room = lgp_study_doubles(study, *count);
    LGP_TRY(lgp_study_status(study));
    *values = room;
    return *count ? lgp_json_numbers(given, *count, key, room, study->error) : LGP_OK;
}

lgp_status lgp_read_switch_field(const json_t *fields, const char *key, bool *value, lgp_error *error) {
    const json_t *given = lgp_unbox(json_object_get(fields, key));
    if (given && !json_is_boolean(given))
        return lgp_fail(error, LGP_INVALID, "%s is %s, but must be true or false", key, lgp_json_kind(given));
    if (given) *value = json_is_true(given);
    return LGP_OK;
}
