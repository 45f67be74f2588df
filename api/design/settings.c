#include "api/design/settings.h"

#include <fnmatch.h>
#include <stdlib.h>

#include "api/text/json.h"
#include "core/src/data/settings.h"

static const char *const keys[LGP_SETTINGS] = {LGP_SETTING_KEYS};

static lgp_status check_text(size_t setting, const char *text, lgp_error *error) {
    if (setting == LGP_SET_LOG || setting == LGP_SET_LINEAR) return LGP_OK;
    return lgp_design_set(&(lgp_design){0}, keys[setting], text, error);
}

lgp_status lgp_give_setting(lgp_given_settings *given, const char *key, const char *value, lgp_error *error) {
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        if (strcmp(key, keys[setting]) != 0) continue;
        given->texts[setting] = value;
        return check_text(setting, value, error);
    }
    return LGP_NOT_FOUND;
}

lgp_status lgp_refuse_settings(const lgp_given_settings *given, const json_t *body, lgp_error *error) {
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        if (given->texts[setting] || json_object_get(body, keys[setting]))
            return lgp_fail(error, LGP_INVALID,
                            "%s does not apply to an append: change it with POST /designs/{name}/fit",
                            keys[setting]);
    }
    return LGP_OK;
}

/* One list of columns, as it is read. */
typedef struct {
    const lgp_emulator *emulator;
    const size_t *table_columns;
    const char *key;
    bool chosen[LGP_MAX_COLUMNS];
} column_choice;

static bool choose_by_name(column_choice *choice, const char *name) {
    const lgp_emulator *emulator = choice->emulator;
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        if (strcmp(lgp_column_name(emulator, k), name) != 0) continue;
        choice->chosen[k] = true;
        return true;
    }
    return false;
}

/* A number, or a range such as 3-7. */
static bool is_in_range(const char *word, size_t number) {
    char *end;
    const size_t first = strtoul(word, &end, 10);
    const size_t last = end > word && *end == '-' ? strtoul(end + 1, &end, 10) : first;
    return !*end && first <= number && number <= last;
}

static lgp_status choose_by_word(column_choice *choice, const char *word, lgp_error *error) {
    const lgp_emulator *emulator = choice->emulator;
    if (choose_by_name(choice, word)) return LGP_OK;
    bool found = false;
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        const size_t number = 1 + (choice->table_columns ? choice->table_columns[k] : k);
        if (!is_in_range(word, number) && fnmatch(word, lgp_column_name(emulator, k), FNM_CASEFOLD) != 0) continue;
        choice->chosen[k] = true;
        found = true;
    }
    if (found) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s names '%.60s', but the design's inputs are: %s; and its outputs: %s",
                    choice->key, word, lgp_list_of(emulator->inputs).text, lgp_list_of(emulator->outputs).text);
}

static lgp_status choose_by_text(column_choice *choice, const char *list, lgp_error *error) {
    for (list += strspn(list, ", "); *list; list += strspn(list, ", ")) {
        if (choose_by_name(choice, list)) return LGP_OK; /* A name may hold commas. */
        const size_t size = strcspn(list, ",");
        char word[300];
        snprintf(word, sizeof word, "%.*s", (int)lgp_least(size, sizeof word), list);
        LGP_TRY(choose_by_word(choice, word, error));
        list += size;
    }
    return LGP_OK;
}

static lgp_status choose_by_item(column_choice *choice, const json_t *item, lgp_error *error) {
    if (json_is_string(item)) return choose_by_text(choice, json_string_value(item), error);
    if (!json_is_number(item))
        return lgp_fail(error, LGP_INVALID, "%s holds %s, but must list columns by name or number", choice->key,
                        lgp_json_kind(item));
    char number[32];
    snprintf(number, sizeof number, "%g", json_number_value(item));
    return choose_by_word(choice, number, error);
}

static lgp_status take_list(lgp_emulator *emulator, column_choice *choice, const char *text, const json_t *field,
                            lgp_error *error) {
    if (text) LGP_TRY(choose_by_text(choice, text, error));
    if (field && !json_is_array(field)) LGP_TRY(choose_by_item(choice, field, error));
    for (size_t i = 0; i < json_array_size(field); i++)
        LGP_TRY(choose_by_item(choice, json_array_get(field, i), error));

    json_t *names = json_array();
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        if (choice->chosen[k]) names = lgp_json_with(names, json_string(lgp_column_name(emulator, k)));
    }
    return json_object_set_new(emulator->settings, choice->key, names) == 0 ? LGP_OK : lgp_no_memory(error);
}

static lgp_status take_word(lgp_emulator *emulator, size_t setting, const char *text, const json_t *field,
                            lgp_error *error) {
    if (json_is_boolean(field)) text = json_is_true(field) ? "true" : "false";
    if (json_is_string(field)) text = json_string_value(field);
    if (!text) return lgp_fail(error, LGP_INVALID, "%s cannot be %s", keys[setting], lgp_json_kind(field));
    LGP_TRY(check_text(setting, text, error));
    json_t *value = setting == LGP_SET_EFFORT ? json_string(text) : json_boolean(strcmp(text, "true") == 0);
    return json_object_set_new(emulator->settings, keys[setting], value) == 0 ? LGP_OK : lgp_no_memory(error);
}

static lgp_status check_scales_agree(const json_t *settings, lgp_error *error) {
    const json_t *logged = json_object_get(settings, "log");
    for (size_t i = 0; i < json_array_size(logged); i++) {
        if (lgp_json_lists(json_object_get(settings, "linear"), lgp_string_at(logged, i)))
            return lgp_fail(error, LGP_INVALID,
                            "log and linear both name the column '%.60s': give each its own list",
                            lgp_string_at(logged, i));
    }
    return LGP_OK;
}

lgp_status lgp_take_settings(lgp_emulator *emulator, const lgp_given_settings *given, const json_t *body,
                             const size_t *table_columns, lgp_error *error) {
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        const char *text = given->texts[setting];
        const json_t *field = json_object_get(body, keys[setting]);
        if (!text && !field) continue;
        if (text && field)
            return lgp_fail(error, LGP_INVALID, "%s is given both in the query and in the body", keys[setting]);
        if (setting == LGP_SET_LOG || setting == LGP_SET_LINEAR) {
            column_choice choice = {.emulator = emulator, .table_columns = table_columns, .key = keys[setting]};
            LGP_TRY(take_list(emulator, &choice, text, field, error));
        } else {
            LGP_TRY(take_word(emulator, setting, text, lgp_unbox(field), error));
        }
    }
    return check_scales_agree(emulator->settings, error);
}

lgp_status lgp_change_settings(lgp_emulator *emulator, const json_t *changes, lgp_error *error) {
    return lgp_json_set_copies(emulator->settings, changes) ? check_scales_agree(emulator->settings, error)
                                                            : lgp_no_memory(error);
}

json_t *lgp_describe_settings(const lgp_emulator *emulator) {
    json_t *settings = json_pack("{s:s, s:b, s:[], s:[]}", "effort", lgp_effort_names[LGP_NORMAL], "deterministic",
                                 false, "log", "linear");
    if (settings && lgp_json_set_copies(settings, emulator->settings)) return settings;
    json_decref(settings);
    return NULL;
}

bool lgp_same_settings(const lgp_emulator *a, const lgp_emulator *b) {
    for (size_t k = 0; k < lgp_emulator_width(a); k++) {
        if (a->design->columns[k].scale != b->design->columns[k].scale) return false;
    }
    return a->design->effort == b->design->effort && a->design->deterministic == b->design->deterministic;
}
