/* JSON arrays of names. A name is found as it is or, failing that, whatever its letter case, the
 * spelling of its accents, and the blanks at its ends. */
#pragma once
#include "api/text/notes.h"

/* The name's place, or SIZE_MAX. */
size_t lgp_find_name(const json_t *names, const char *name);

/* For many searches of one array, which must not change. Starts zeroed but for the names. */
typedef struct {
    const json_t *names;
    size_t searches;
    json_t *exact, *like; /* From a name to its place. They are made once a few scans have been paid for. */
} lgp_name_finder;

size_t lgp_finder_find(lgp_name_finder *finder, const char *name);
void lgp_finder_free(lgp_name_finder *finder);

typedef struct {
    char text[LGP_LONGEST_WORD];
} lgp_likeness;

/* It is the same for names that are alike. */
void lgp_take_likeness(const char *name, lgp_likeness *likeness);

/* Makes an array of names distinct, for the header of an answer. The last of a name keeps it, since that is the
 * answer's own, and any before it gets "_given" and perhaps a number. Takes the array. NULL if memory is short. */
json_t *lgp_make_distinct(json_t *names);
