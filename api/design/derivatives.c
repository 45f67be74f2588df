#include "api/design/derivatives.h"

#include "api/design/lists.h"

static lgp_status add(json_t *found, const json_t *names, const size_t columns[3], lgp_error *error) {
    json_t *pair = json_pack("[s, s]", lgp_string_at(names, columns[1]), lgp_string_at(names, columns[2]));
    return json_object_set_new(found, lgp_string_at(names, columns[0]), pair) == 0 ? LGP_OK : lgp_no_memory(error);
}

/* dy/da or dy_da. */
static lgp_status add_if_named(json_t *found, lgp_name_finder *finder, size_t k, lgp_error *error) {
    const char *name = lgp_string_at(finder->names, k);
    for (size_t at = 2; *name == 'd' && at + 2 < strlen(name) && at < LGP_MAX_COLUMN_NAME; at++) {
        if (!strchr("/_", name[at]) || name[at + 1] != 'd') continue;
        char output[LGP_MAX_COLUMN_NAME + 1];
        snprintf(output, sizeof output, "%.*s", (int)at - 1, name + 1);
        const size_t columns[] = {k, lgp_finder_find(finder, output), lgp_finder_find(finder, name + at + 2)};
        if (columns[1] != SIZE_MAX && columns[2] != SIZE_MAX && columns[1] != columns[2])
            return add(found, finder->names, columns, error);
    }
    return LGP_OK;
}

/* Takes the three names. */
static lgp_status add_given(json_t *found, const json_t *names, json_t *words, lgp_error *error) {
    size_t columns[3];
    lgp_status status = LGP_OK;
    if (json_array_size(words) != 3 || !lgp_json_is_strings(words))
        status = lgp_fail(error, LGP_INVALID,
                          "derivatives must give each column with its output and its input, as in dy_da:y:a");
    for (size_t i = 0; i < 3 && status == LGP_OK; i++) {
        columns[i] = lgp_find_name(names, lgp_string_at(words, i));
        if (columns[i] == SIZE_MAX)
            status = lgp_fail(error, LGP_INVALID, "derivatives names '%.60s', but the table's columns are: %s",
                              lgp_string_at(words, i), lgp_list_of(names).text);
    }
    json_decref(words);
    return status == LGP_OK ? add(found, names, columns, error) : status;
}

static json_t *split_at_colons(const char *text) {
    json_t *words = json_array();
    for (;; text++) {
        words = lgp_json_with(words, json_stringn(text, strcspn(text, ":")));
        text += strcspn(text, ":");
        if (!*text) return words;
    }
}

lgp_status lgp_find_derivatives(const json_t *names, const json_t *given, json_t **found, lgp_error *error) {
    *found = json_object();
    lgp_status status = *found ? LGP_OK : lgp_no_memory(error);
    lgp_name_finder finder = {.names = names};
    for (size_t k = 0; !given && k < json_array_size(names) && status == LGP_OK; k++)
        status = add_if_named(*found, &finder, k, error);
    lgp_finder_free(&finder);

    const char *name;
    json_t *pair;
    json_object_foreach ((json_t *)given, name, pair) {
        if (status == LGP_OK)
            status =
                add_given(*found, names,
                          json_pack("[s, O?, O?]", name, json_array_get(pair, 0), json_array_get(pair, 1)), error);
    }
    json_t *entries = NULL;
    if (status == LGP_OK && given && !json_is_object(given))
        status = lgp_read_words("derivatives", given, &entries, error);
    for (size_t i = 0; i < json_array_size(entries) && status == LGP_OK; i++) {
        if (*lgp_string_at(entries, i))
            status = add_given(*found, names, split_at_colons(lgp_string_at(entries, i)), error);
    }
    json_decref(entries);
    return status;
}
