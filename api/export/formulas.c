/* C declares a name before it uses it, so the first paragraph that mentions one of ours is the one that defines it.
 */
#include "api/export/formulas.h"

#include <ctype.h>
#include <string.h>

#include "api/text/embed.h"
#include "core/src/base/status.h"

LGP_EMBED(lgp_text_of_shared, "../core/src/base/shared.h");
LGP_EMBED(lgp_text_of_transform, "../core/src/base/transform.h");
LGP_EMBED(lgp_text_of_formulas, "../core/src/base/formulas.h");
LGP_EMBED(lgp_text_of_real, "export/parts/real.h");
LGP_EMBED(lgp_text_of_correlation, "../core/src/base/correlation.h");
LGP_EMBED(lgp_text_of_covariance, "../core/src/base/covariance.h");
LGP_EMBED(lgp_text_of_form, "../core/src/base/form.h");
LGP_EMBED(lgp_text_of_line, "../core/src/base/climb_line.h");
LGP_EMBED(lgp_text_of_plane, "../core/src/base/climb_plane.h");
LGP_EMBED(lgp_text_of_climb, "../core/src/base/climb.h");
LGP_EMBED(lgp_text_of_stages, "export/parts/stages.h");
LGP_EMBED(lgp_text_of_local, "export/parts/local.h");

#define MOST_PARAGRAPHS 512

typedef struct {
    const char *begin, *end;
} span;

typedef struct {
    char text[64];
} key;

static key key_of(span name) {
    key made;
    snprintf(made.text, sizeof made.text, "%.*s", (int)(name.end - name.begin), name.begin);
    return made;
}

/* The next name of ours outside comments and strings. It begins at the end if there is none. */
static span next_name(const char *at, const char *end) {
    for (; at < end; at++) {
        if (at[0] == '/' && at[1] == '*') at = strstr(at + 2, "*/") + 1;
        if (*at == '"') at = strchr(at + 1, '"');
        if (!isalpha((unsigned char)*at)) continue;
        const char *first = at;
        while (isalnum((unsigned char)at[1]) || at[1] == '_') at++;
        if (strncasecmp(first, "lgp_", 4) == 0) return (span){first, at + 1};
    }
    return (span){end, end};
}

/* A blank line within braces or a comment ends nothing. A file's head, up to its last #include, is left out. */
static size_t add_paragraphs(const char *file, span *paragraphs, size_t count) {
    for (const char *include = strstr(file, "\n#include"); include; include = strstr(file, "\n#include"))
        file = strchr(include + 1, '\n');
    int depth = 0;
    for (const char *at = file; *at && count < MOST_PARAGRAPHS; at++) {
        if (at[0] == '/' && at[1] == '*') at = strstr(at + 2, "*/") + 1;
        depth += (*at == '{') - (*at == '}');
        if (depth > 0 || *at != '\n' || (at[1] != '\n' && at[1])) continue;
        paragraphs[count++] = (span){file, at};
        file = at + 1;
    }
    return count;
}

static void mark_needed(const json_t *definers, span user, bool *needed) {
    for (span name = next_name(user.begin, user.end); name.begin < user.end; name = next_name(name.end, user.end)) {
        const json_t *definer = json_object_get(definers, key_of(name).text);
        if (definer) needed[json_integer_value(definer)] = true;
    }
}

static void put_without_directives(lgp_text *text, span paragraph) {
    for (const char *line = paragraph.begin; line < paragraph.end; line = strchr(line, '\n') + 1) {
        if (strncmp(line, "// NOLINT", strlen("// NOLINT")) != 0)
            lgp_put_bytes(text, line, strcspn(line, "\n") + 1);
    }
}

void lgp_put_formulas(lgp_text *text, const char *user) {
    const char *const files[] = {lgp_text_of_shared, lgp_text_of_transform,   lgp_text_of_formulas,
                                 lgp_text_of_real,   lgp_text_of_correlation, lgp_text_of_covariance,
                                 lgp_text_of_form,   lgp_text_of_line,        lgp_text_of_plane,
                                 lgp_text_of_climb,  lgp_text_of_stages,      lgp_text_of_local};
    span paragraphs[MOST_PARAGRAPHS];
    size_t count = 0;
    for (size_t i = 0; i < LGP_COUNT(files); i++) count = add_paragraphs(files[i], paragraphs, count);

    json_t *definers = json_object();
    for (size_t p = count; p-- > 0;) {
        const char *end = paragraphs[p].end;
        for (span name = next_name(paragraphs[p].begin, end); name.begin < end; name = next_name(name.end, end))
            text->failed |= json_object_set_new(definers, key_of(name).text, json_integer((json_int_t)p)) != 0;
    }
    bool needed[MOST_PARAGRAPHS] = {false};
    mark_needed(definers, (span){user, user + strlen(user)}, needed);
    for (size_t p = count; p-- > 0;) {
        if (needed[p]) mark_needed(definers, paragraphs[p], needed);
    }
    json_decref(definers);
    for (size_t p = 0; p < count; p++) {
        if (needed[p]) put_without_directives(text, paragraphs[p]);
    }
}
