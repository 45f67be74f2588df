#include "api/design/settings.h"

#include <stdlib.h>

#include "api/design/lists.h"
#include "api/text/notes.h"
#include "api/text/number.h"
#include "core/src/data/settings.h"

static lgp_status check_word(const lgp_setting *setting, const char *text, lgp_error *error) {
    size_t word;
    return setting->words ? lgp_find_word(setting, text, &word, error) : LGP_OK;
}

lgp_status lgp_give_setting(lgp_given_settings *given, const char *key, const char *value, lgp_error *error) {
    const lgp_setting *setting = lgp_setting_find(key);
    if (!setting) return LGP_NOT_FOUND;
    given->texts[setting - lgp_setting_table] = value;
    if (!lgp_is_utf8(value, strlen(value))) return lgp_fail(error, LGP_INVALID, "%s is not UTF-8 text", key);
    return check_word(setting, value, error);
}

/* A setting that is one word becomes a string. */
static lgp_status gather_field(json_t *gathered, const lgp_setting *setting, const json_t *field,
                               lgp_error *error) {
    const char *key = setting->name;
    if (!setting->words)
        return json_object_set_new(gathered, key, json_deep_copy(field)) == 0 ? LGP_OK : lgp_no_memory(error);
    field = lgp_unbox(field);
    const char *word = json_string_value(field);
    if (json_is_boolean(field)) word = json_is_true(field) ? "true" : "false";
    if (!word) return lgp_fail(error, LGP_INVALID, "%s cannot be %s", key, lgp_json_kind(field));
    LGP_TRY(check_word(setting, word, error));
    return json_object_set_new(gathered, key, json_string(word)) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_gather_settings(const lgp_given_settings *given, const json_t *body, json_t **gathered,
                               lgp_error *error) {
    *gathered = json_object();
    if (!*gathered) return lgp_no_memory(error);
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        const char *key = lgp_setting_table[setting].name;
        const char *text = given->texts[setting];
        const json_t *field = json_object_get(body, key);
        if (text && field)
            return lgp_fail(error, LGP_INVALID, "%s is given both in the query and in the body", key);
        if (text && json_object_set_new(*gathered, key, json_string(text)) != 0) return lgp_no_memory(error);
        if (field) LGP_TRY(gather_field(*gathered, &lgp_setting_table[setting], field, error));
    }
    return LGP_OK;
}

lgp_status lgp_check_append_settings(const json_t *gathered, lgp_error *error) {
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        const char *key = lgp_setting_table[setting].name;
        if (!json_object_get(gathered, key) || lgp_setting_table[setting].scope == LGP_OF_ROWS) continue;
        return lgp_fail(error, LGP_INVALID, "%s does not apply to an append: change it with %s", key,
                        lgp_setting_table[setting].scope == LGP_OF_FIT ? "POST /designs/{name}/fit"
                                                                       : "a PUT of the whole table");
    }
    return LGP_OK;
}

lgp_status lgp_check_refit_settings(const json_t *gathered, lgp_error *error) {
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        if (lgp_setting_table[setting].scope != LGP_OF_FIT &&
            json_object_get(gathered, lgp_setting_table[setting].name))
            return lgp_fail(error, LGP_INVALID,
                            "%s decides how a table is read: change it with a PUT of the whole table",
                            lgp_setting_table[setting].name);
    }
    return LGP_OK;
}

/* Takes the value. */
static lgp_status set(lgp_emulator *emulator, const char *key, json_t *value, lgp_error *error) {
    return json_object_set_new(emulator->settings, key, value) == 0 ? LGP_OK : lgp_no_memory(error);
}

static int by_number(const void *left, const void *right) {
    const size_t a = *(const size_t *)left;
    const size_t b = *(const size_t *)right;
    return (a > b) - (a < b);
}

/* The sphere's two columns keep their order. */
static lgp_status take_list(lgp_emulator *emulator, const lgp_offer *offer, const char *key, const json_t *list,
                            lgp_error *error) {
    if (!list) return LGP_OK;
    const bool is_sphere = strcmp(key, "sphere") == 0;
    lgp_choice choice;
    lgp_status status = lgp_choose(offer, key, list, &choice, error);
    if (status == LGP_OK && is_sphere && choice.count != 0 && choice.count != 2)
        status = lgp_fail(error, LGP_INVALID,
                          "sphere must name two inputs, the longitude and then the latitude, but names %zu",
                          choice.count);
    if (status != LGP_OK) goto done;
    if (!is_sphere) qsort(choice.columns, choice.count, sizeof *choice.columns, by_number);
    json_t *names = json_array();
    for (size_t i = 0; i < choice.count; i++)
        names = lgp_json_with(names, json_string(lgp_column_name(emulator, choice.columns[i])));
    status = set(emulator, key, names, error);
done:
    free(choice.columns);
    return status;
}

static lgp_status add_period(const lgp_offer *offer, const char *list, const json_t *given, json_t *periods,
                             lgp_error *error) {
    const char *text = json_string_value(given);
    double period = json_number_value(given);
    if (text && !lgp_parse_number(text, strlen(text), '.', &period)) period = 0;
    if (!*list || !(period > 0 && period <= LGP_MAX_VALUE))
        return lgp_fail(error, LGP_INVALID, "periodic must give each input a positive period, as in angle:360");
    lgp_choice choice;
    lgp_status status = lgp_choose_by_text(offer, "periodic", list, &choice, error);
    for (size_t i = 0; status == LGP_OK && i < choice.count; i++) {
        if (json_object_set_new(periods, lgp_string_at(offer->names, choice.columns[i]), json_real(period)) != 0)
            status = lgp_no_memory(error);
    }
    free(choice.columns);
    return status;
}

static lgp_status take_periods(lgp_emulator *emulator, const lgp_offer *offer, const json_t *given,
                               lgp_error *error) {
    if (!given) return LGP_OK;
    LGP_TRY(set(emulator, "periodic", json_object(), error));
    json_t *pairs;
    lgp_status status = lgp_read_pairs("periodic", given, &pairs, error);
    const char *list;
    json_t *period;
    json_object_foreach (pairs, list, period) {
        if (status == LGP_OK)
            status = add_period(offer, list, period, json_object_get(emulator->settings, "periodic"), error);
    }
    json_decref(pairs);
    return status;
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

/* It is checked against the rows, once those are there. */
static lgp_status take_json(lgp_emulator *emulator, const char *key, const json_t *given, lgp_error *error) {
    if (!json_is_string(given)) return given ? set(emulator, key, json_deep_copy(given), error) : LGP_OK;
    json_error_t fault;
    json_t *value = json_loads(json_string_value(given), JSON_DECODE_INT_AS_REAL, &fault);
    return value ? set(emulator, key, value, error)
                 : lgp_fail(error, LGP_INVALID, "%s is not JSON: %s", key, fault.text);
}

static lgp_status take_all(lgp_emulator *emulator, const json_t *gathered, const lgp_offer *offer,
                           lgp_error *error) {
    static const char *const lists[] = {"log", "linear", "sphere", "integers", "reals"};
    const char *effort = json_string_value(json_object_get(gathered, "effort"));
    const char *deterministic = json_string_value(json_object_get(gathered, "deterministic"));
    if (effort) LGP_TRY(set(emulator, "effort", json_string(effort), error));
    if (deterministic)
        LGP_TRY(set(emulator, "deterministic", json_boolean(strcmp(deterministic, "true") == 0), error));
    for (size_t i = 0; i < LGP_COUNT(lists); i++)
        LGP_TRY(take_list(emulator, offer, lists[i], json_object_get(gathered, lists[i]), error));
    LGP_TRY(take_json(emulator, "bounds", json_object_get(gathered, "bounds"), error));
    LGP_TRY(take_json(emulator, "require", json_object_get(gathered, "require"), error));
    LGP_TRY(take_periods(emulator, offer, json_object_get(gathered, "periodic"), error));
    return check_scales_agree(emulator->settings, error);
}

lgp_status lgp_take_settings(lgp_emulator *emulator, const json_t *gathered, const size_t *table_columns,
                             lgp_error *error) {
    json_t *names = json_array();
    const bool named =
        lgp_json_append_copies(names, emulator->inputs) && lgp_json_append_copies(names, emulator->outputs);
    const lgp_offer offer = {.names = names, .numbers = table_columns, .owner = "the design's inputs and outputs"};
    const lgp_status status = named ? take_all(emulator, gathered, &offer, error) : lgp_no_memory(error);
    json_decref(names);
    return status;
}

lgp_status lgp_change_settings(lgp_emulator *emulator, const json_t *changes, lgp_error *error) {
    return lgp_json_set_copies(emulator->settings, changes) ? check_scales_agree(emulator->settings, error)
                                                            : lgp_no_memory(error);
}

json_t *lgp_describe_settings(const lgp_emulator *emulator) {
    json_t *settings = json_pack("{s:s, s:b, s:[], s:[]}", "effort", lgp_effort_name(LGP_NORMAL), "deterministic",
                                 false, "log", "linear");
    if (settings && lgp_json_set_copies(settings, emulator->settings)) return settings;
    json_decref(settings);
    return NULL;
}

static bool is_default(const json_t *value) {
    if (json_is_string(value)) return strcmp(json_string_value(value), lgp_effort_name(LGP_NORMAL)) == 0;
    return !json_is_true(value) && json_array_size(value) == 0 && json_object_size(value) == 0;
}

bool lgp_same_settings(const lgp_emulator *a, const lgp_emulator *b) {
    for (size_t setting = 0; setting < LGP_SETTINGS; setting++) {
        const json_t *one = json_object_get(a->settings, lgp_setting_table[setting].name);
        const json_t *other = json_object_get(b->settings, lgp_setting_table[setting].name);
        if (!json_equal(one, other) &&
            ((setting == LGP_SET_REQUIRE && one != other) || !is_default(one) || !is_default(other)))
            return false;
    }
    return true;
}
