#include "api/text/names.h"

#include <ctype.h>
#include <string.h>

#include "api/text/json.h"

#define SCANS 4
#define FEW_NAMES 16

void lgp_take_likeness(const char *name, lgp_likeness *likeness) {
    name += strspn(name, " ");
    size_t size = strnlen(name, sizeof likeness->text - 1);
    while (size > 0 && name[size - 1] == ' ') size--;
    if (!lgp_is_ascii(name, size) && lgp_normalise(name, size, LGP_CASELESS, likeness->text)) return;
    for (size_t i = 0; i < size; i++) likeness->text[i] = (char)tolower((unsigned char)name[i]);
    likeness->text[size] = '\0';
}

size_t lgp_find_name(const json_t *names, const char *name) {
    for (size_t k = json_array_size(names); k-- > 0;) {
        if (strcmp(lgp_string_at(names, k), name) == 0) return k;
    }
    lgp_likeness wanted, own;
    lgp_take_likeness(name, &wanted);
    for (size_t k = 0; k < json_array_size(names); k++) {
        lgp_take_likeness(lgp_string_at(names, k), &own);
        if (strcmp(own.text, wanted.text) == 0) return k;
    }
    return SIZE_MAX;
}

/* If memory is short, the finder goes on scanning. */
static void index_names(lgp_name_finder *finder) {
    const size_t count = json_array_size(finder->names);
    finder->exact = json_object();
    finder->like = json_object();
    for (size_t k = 0; k < count; k++) {
        lgp_likeness likeness;
        lgp_take_likeness(lgp_string_at(finder->names, count - 1 - k), &likeness);
        finder->exact = lgp_json_set(finder->exact, lgp_string_at(finder->names, k), json_integer((json_int_t)k));
        finder->like = lgp_json_set(finder->like, likeness.text, json_integer((json_int_t)(count - 1 - k)));
    }
}

size_t lgp_finder_find(lgp_name_finder *finder, const char *name) {
    if (finder->searches++ == SCANS && json_array_size(finder->names) > FEW_NAMES) index_names(finder);
    if (!finder->exact || !finder->like) return lgp_find_name(finder->names, name);
    const json_t *place = json_object_get(finder->exact, name);
    if (!place) {
        lgp_likeness likeness;
        lgp_take_likeness(name, &likeness);
        place = json_object_get(finder->like, likeness.text);
    }
    return place ? (size_t)json_integer_value(place) : SIZE_MAX;
}

void lgp_finder_free(lgp_name_finder *finder) {
    json_decref(finder->exact);
    json_decref(finder->like);
    *finder = (lgp_name_finder){.names = finder->names};
}

/* `counts` has every name that is in use, with how many others have been made from it. */
static json_t *name_apart(const char *name, json_t *counts) {
    json_t *count = json_object_get(counts, name);
    json_t *other = NULL;
    do {
        json_decref(other);
        const json_int_t number = json_integer_value(count) + 1;
        json_integer_set(count, number);
        other = number == 1 ? json_sprintf("%s_given", name) : json_sprintf("%s_given_%lld", name, number);
    } while (other && json_object_get(counts, json_string_value(other)));
    if (other && json_object_set_new(counts, json_string_value(other), json_integer(0)) == 0) return other;
    json_decref(other);
    return NULL;
}

json_t *lgp_make_distinct(json_t *names) {
    json_t *counts = json_object();
    json_t *kept = json_object();
    for (size_t k = 0; k < json_array_size(names); k++)
        counts = lgp_json_set(counts, lgp_string_at(names, k), json_integer(0));
    bool is_whole = counts;
    for (size_t k = json_array_size(names); is_whole && k-- > 0;) {
        const char *name = lgp_string_at(names, k);
        is_whole = *name && json_object_get(kept, name)
                       ? json_array_set_new(names, k, name_apart(name, counts)) == 0
                       : json_object_set_new(kept, name, json_true()) == 0;
    }
    json_decref(counts);
    json_decref(kept);
    if (is_whole) return names;
    json_decref(names);
    return NULL;
}
