#include "api/text/notes.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

/* A name in a note may have been cut short in the middle of a character. */
static void mend_utf8(char *text) {
    size_t left = strlen(text);
    while (left > 0) {
        size_t length = lgp_utf8_length(text, left);
        if (length == 0) {
            *text = '?';
            length = 1;
        }
        text += length;
        left -= length;
    }
}

lgp_status lgp_note(json_t *notes, lgp_error *error, const char *format, ...) {
    char note[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    mend_utf8(note);
    return json_array_append_new(notes, json_string(note)) == 0 ? LGP_OK : lgp_no_memory(error);
}

/* But for letter case, and for blanks at either end, which a table's reader drops. */
static bool is_like(const char *own, const char *name) {
    own += strspn(own, " ");
    name += strspn(name, " ");
    while (*own && tolower((unsigned char)*own) == tolower((unsigned char)*name)) {
        own++;
        name++;
    }
    return !own[strspn(own, " ")] && !name[strspn(name, " ")];
}

size_t lgp_find_name(const json_t *names, const char *name) {
    size_t found = SIZE_MAX;
    for (size_t k = json_array_size(names); k-- > 0;) {
        const char *own = lgp_string_at(names, k);
        if (strcmp(own, name) == 0) return k;
        if (is_like(own, name)) found = k;
    }
    return found;
}

lgp_list lgp_list_of(const json_t *names) {
    const size_t room_for_a_name = 70; /* With its separator, and then the dots. */
    lgp_list list = {""};
    size_t used = 0;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const bool full = used + room_for_a_name > sizeof list.text;
        const char *name = full ? "..." : lgp_string_at(names, i);
        used += (size_t)snprintf(list.text + used, sizeof list.text - used, "%s%.60s", i ? ", " : "", name);
        if (full) break;
    }
    return list;
}
