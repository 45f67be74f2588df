#include "api/design/fidelity.h"

#include "api/design/values.h"
#include "api/text/json.h"
#include "api/text/number.h"

json_t *lgp_level_to_json(const lgp_emulator *emulator, size_t level) {
    const lgp_coding coding = lgp_coding_of(emulator, emulator->design->level_column);
    return lgp_value_to_json(&coding, emulator->design->levels[level]);
}

lgp_status lgp_read_level_name(const json_t *given, lgp_level_name *name, lgp_error *error) {
    given = lgp_unbox(given);
    *name = (lgp_level_name){""};
    if (json_is_number(given)) lgp_format_number(json_number_value(given), name->text);
    if (json_is_string(given)) snprintf(name->text, sizeof name->text, "%s", json_string_value(given));
    return *name->text ? LGP_OK : lgp_fail(error, LGP_INVALID, "fidelity must be the name of a level");
}

static bool is_same_number(const char *one, const char *other) {
    double a, b;
    return lgp_parse_number(one, strlen(one), '.', &a) && lgp_parse_number(other, strlen(other), '.', &b) && a == b;
}

lgp_status lgp_find_level(const lgp_emulator *emulator, const char *name, size_t *level, lgp_error *error) {
    if (emulator->design->level_count == 0)
        return lgp_fail(error, LGP_INVALID, "'%s' has no fidelities, so it has no level '%.60s'", emulator->name,
                        name);
    json_t *names = json_array();
    *level = SIZE_MAX;
    for (size_t l = 0; l < emulator->design->level_count; l++) {
        lgp_level_name own;
        json_t *value = lgp_level_to_json(emulator, l);
        if (lgp_read_level_name(value, &own, NULL) == LGP_OK &&
            (strcmp(own.text, name) == 0 || is_same_number(own.text, name)))
            *level = l;
        names = lgp_json_with(names, json_string(own.text));
        json_decref(value);
    }
    const lgp_list listed = lgp_list_of(names);
    json_decref(names);
    return *level != SIZE_MAX ? LGP_OK
                              : lgp_fail(error, LGP_INVALID, "there is no fidelity '%.60s': those of '%s' are: %s",
                                         name, emulator->name, listed.text);
}

lgp_status lgp_find_depth(const lgp_emulator *emulator, const char *name, size_t *below, lgp_error *error) {
    *below = 0;
    if (!name || !*name) return LGP_OK;
    LGP_TRY(lgp_find_level(emulator, name, below, error));
    *below = emulator->design->level_count - 1 - *below;
    return LGP_OK;
}
