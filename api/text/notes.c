#include "api/text/notes.h"

#include <stdarg.h>
#include <string.h>

#define MOST_REMEDIES 200

/* A name in a note may have been cut short in the middle of a character. */
static void mend_utf8(char *text) {
    for (const char *at = text, *end = text + strlen(text); at < end;) {
        const size_t start = (size_t)(at - text);
        if (lgp_take_character(&at, end) < 0) memset(text + start, '?', (size_t)(at - text) - start);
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

void lgp_offer_role(json_t *remedies, const char *message, const char *column, const char *role) {
    if (remedies && json_array_size(remedies) < MOST_REMEDIES)
        json_array_append_new(remedies,
                              json_pack("{s:s, s:s, s:s}", "of", message, "column", column, "role", role));
}

void lgp_offer_setting(json_t *remedies, const char *message, const char *setting, const char *value) {
    if (remedies && json_array_size(remedies) < MOST_REMEDIES)
        json_array_append_new(remedies,
                              json_pack("{s:s, s:s, s:s}", "of", message, "setting", setting, "value", value));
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
