#include "api/design/lists.h"

#include <fnmatch.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/text/names.h"
#include "api/text/number.h"

#define WORD_BYTES 300
#define MOST_WORDS 20000
#define MOST_LOOKS 2000000 /* At a column, for a pattern or a range. */

typedef struct {
    const lgp_offer *offer;
    const char *key;
    lgp_choice *choice;
    bool *chosen;
    lgp_name_finder finder;
    size_t words, looks;
    lgp_error *error;
} list_reading;

static void take(const list_reading *list, size_t k) {
    if (!list->chosen[k]) list->choice->columns[list->choice->count++] = k;
    list->chosen[k] = true;
}

static void take_named(const list_reading *list, size_t k) {
    if (list->chosen[k]) list->choice->repeated = k + 1;
    take(list, k);
}

/* A number, or a range such as 3-7. */
static bool read_range(const char *word, size_t *first, size_t *last) {
    char *end;
    *first = strtoul(word, &end, 10);
    *last = end > word && *end == '-' ? strtoul(end + 1, &end, 10) : *first;
    return end > word && !*end;
}

/* SIZE_MAX if there is none with a name. The search begins where it would be if they were in order. */
static size_t column_numbered(const lgp_offer *offer, size_t number) {
    const size_t count = json_array_size(offer->names);
    for (size_t i = 0; i < count; i++) {
        const size_t k = (number - 1 + i) % count;
        if (1 + (offer->numbers ? offer->numbers[k] : k) == number)
            return *lgp_string_at(offer->names, k) ? k : SIZE_MAX;
    }
    return SIZE_MAX;
}

static lgp_status take_word(list_reading *list, const char *word) {
    const lgp_offer *offer = list->offer;
    size_t first, last;
    const bool by_number = *word == '#' && strchr(word, '-') && read_range(word + 1, &first, &last);
    const size_t named = *word && !by_number ? lgp_finder_find(&list->finder, word) : SIZE_MAX;
    if (++list->words > MOST_WORDS)
        return lgp_fail(list->error, LGP_TOO_LARGE, "%s has more than %d entries", list->key, MOST_WORDS);
    if (named != SIZE_MAX) {
        take_named(list, named);
        return LGP_OK;
    }
    const bool is_range = by_number || read_range(word, &first, &last);
    const size_t numbered = is_range && first == last ? column_numbered(offer, first) : SIZE_MAX;
    if (numbered != SIZE_MAX) {
        take_named(list, numbered);
        return LGP_OK;
    }
    list->looks += json_array_size(offer->names);
    if (list->looks > MOST_LOOKS)
        return lgp_fail(list->error, LGP_TOO_LARGE,
                        "%s may have %zu patterns and ranges at most, among so many columns", list->key,
                        MOST_LOOKS / json_array_size(offer->names));
    bool found = false;
    for (size_t k = 0; k < json_array_size(offer->names); k++) {
        const char *name = lgp_string_at(offer->names, k);
        const size_t number = 1 + (offer->numbers ? offer->numbers[k] : k);
        if (!*name || !(is_range ? first <= number && number <= last : fnmatch(word, name, FNM_CASEFOLD) == 0))
            continue;
        if (offer->passed && offer->passed[k]) continue;
        take(list, k);
        found = true;
    }
    if (found) return LGP_OK;
    return lgp_fail(list->error, LGP_INVALID, "%s names '%.60s', but %s are: %s", list->key, word, offer->owner,
                    lgp_list_of(offer->names).text);
}

static lgp_status take_text(list_reading *list, const char *text) {
    for (text += strspn(text, " "); *text; text += strspn(text, ", ")) {
        /* A name may hold commas. */
        const bool rest_is_one_name =
            strnlen(text, WORD_BYTES) < WORD_BYTES && lgp_finder_find(&list->finder, text) != SIZE_MAX;
        const size_t size = rest_is_one_name ? strlen(text) : strcspn(text, ",");
        char word[WORD_BYTES];
        snprintf(word, sizeof word, "%.*s", (int)lgp_least(size, sizeof word), text);
        LGP_TRY(take_word(list, word));
        text += size;
    }
    return LGP_OK;
}

static lgp_status take_item(list_reading *list, const json_t *item) {
    if (json_is_string(item)) return take_text(list, json_string_value(item));
    if (!json_is_number(item))
        return lgp_fail(list->error, LGP_INVALID, "%s holds %s, but must list columns by name or number", list->key,
                        lgp_json_kind(item));
    char number[LGP_NUMBER_SIZE + 1] = "";
    lgp_format_number(json_number_value(item), number);
    return take_word(list, number);
}

static lgp_status choose(const lgp_offer *offer, const char *key, const char *text, const json_t *given,
                         lgp_choice *choice, lgp_error *error) {
    const size_t count = json_array_size(offer->names);
    *choice = (lgp_choice){.columns = malloc((count + 1) * sizeof *choice->columns)};
    list_reading list = {.offer = offer,
                         .key = key,
                         .choice = choice,
                         .chosen = calloc(count + 1, sizeof(bool)),
                         .finder.names = offer->names,
                         .error = error};
    lgp_status status = choice->columns && list.chosen ? LGP_OK : lgp_no_memory(error);
    if (status == LGP_OK && text) status = take_text(&list, text);
    if (status == LGP_OK && given && !json_is_array(given)) status = take_item(&list, given);
    for (size_t i = 0; status == LGP_OK && i < json_array_size(given); i++)
        status = take_item(&list, json_array_get(given, i));
    free(list.chosen);
    lgp_finder_free(&list.finder);
    return status;
}

lgp_status lgp_choose(const lgp_offer *offer, const char *key, const json_t *list, lgp_choice *choice,
                      lgp_error *error) {
    return choose(offer, key, NULL, list, choice, error);
}

lgp_status lgp_choose_by_text(const lgp_offer *offer, const char *key, const char *list, lgp_choice *choice,
                              lgp_error *error) {
    return choose(offer, key, list, NULL, choice, error);
}

static json_t *add_words(json_t *words, const char *text) {
    for (text += strspn(text, ", "); *text; text += strspn(text, ", ")) {
        size_t size = strcspn(text, ",");
        const char *next = text + size;
        while (text[size - 1] == ' ') size--;
        words = lgp_json_with(words, json_stringn(text, size));
        text = next;
    }
    return words;
}

lgp_status lgp_read_words(const char *key, const json_t *given, json_t **words, lgp_error *error) {
    *words = json_array();
    for (size_t i = 0; i < (json_is_array(given) ? json_array_size(given) : 1); i++) {
        const json_t *item = json_is_array(given) ? json_array_get(given, i) : given;
        char number[LGP_NUMBER_SIZE + 1] = "";
        if (json_is_number(item)) lgp_format_number(json_number_value(item), number);
        if (!*number && !json_is_string(item))
            return lgp_fail(error, LGP_INVALID, "%s cannot hold %s", key, lgp_json_kind(item));
        *words = add_words(*words, *number ? number : json_string_value(item));
    }
    return *words ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_read_pairs(const char *key, const json_t *given, json_t **pairs, lgp_error *error) {
    *pairs = json_is_object(given) ? json_deep_copy(given) : json_object();
    json_t *words = NULL;
    lgp_status status = json_is_object(given) ? LGP_OK : lgp_read_words(key, given, &words, error);
    for (size_t i = 0; status == LGP_OK && i < json_array_size(words); i++) {
        const char *word = lgp_string_at(words, i);
        const char *colon = strrchr(word, ':');
        char first[WORD_BYTES];
        snprintf(first, sizeof first, "%.*s", colon ? (int)lgp_least((size_t)(colon - word), sizeof first) : 0,
                 word);
        if (json_object_get(*pairs, first))
            status =
                lgp_fail(error, LGP_INVALID, "%s must be pairs such as a:b, each with another first part", key);
        *pairs = lgp_json_set(*pairs, first, json_string(colon ? colon + 1 : word));
    }
    json_decref(words);
    return status != LGP_OK || *pairs ? status : lgp_no_memory(error);
}
