/* A design's settings. One table gives the library, the routes and the flags their names, words, checks and help.
 */
#pragma once
#include "core/src/data/design.h"

typedef enum {
    LGP_SET_EFFORT,
    LGP_SET_DETERMINISTIC,
    LGP_SET_LOG,
    LGP_SET_LINEAR,
    LGP_SET_PERIODIC,
    LGP_SET_SPHERE,
    LGP_SET_BOUNDS,
    LGP_SET_INTEGERS,
    LGP_SET_REALS,
    LGP_SET_REQUIRE,
    LGP_SET_CATEGORIES,
    LGP_SET_IGNORE,
    LGP_SET_NOISE_SD,
    LGP_SET_GROUPS,
    LGP_SET_FIDELITY,
    LGP_SET_LEVELS,
    LGP_SET_DERIVATIVES,
    LGP_SET_MISSING_VALUES,
    LGP_SET_MISSING,
    LGP_SETTINGS
} lgp_setting_id;

/* One value of a setting. A list of columns is one value for each. */
typedef struct {
    size_t word;                    /* Its place among the setting's words. */
    size_t column, second;          /* The second is a latitude, or a column of standard errors. */
    const char *name, *second_name; /* What a refusal calls them. */
    double period;
    size_t third; /* Of a derivative: the column is its own, the second the output, and this the input. */
} lgp_setting_value;

typedef struct {
    const char *name;
    enum {
        LGP_WORD,
        LGP_COLUMNS,
        LGP_COLUMNS_AND_PERIODS,
        LGP_COLUMN_PAIRS,
        LGP_COLUMN_TRIPLES,
        LGP_TEXTS,
        LGP_JSON
    } shape;

    /* A later fit may change it; or only a new table; or an append may give it too. */
    enum { LGP_OF_FIT, LGP_OF_TABLE, LGP_OF_ROWS } scope;
    const char *const *words; /* Those that it may be, and then NULL. */

    /* Checks a value against the rows and the other settings, and takes it. NULL if it concerns only a table's
     * reader, or the studies. */
    lgp_status (*apply)(lgp_design *, const lgp_setting_value *, lgp_error *);
    const char *example, *help;
} lgp_setting;

extern const lgp_setting lgp_setting_table[LGP_SETTINGS];

/* NULL if there is none of that name. */
const lgp_setting *lgp_setting_find(const char *name);

/* Writes the names of all, and returns how many. */
size_t lgp_list_settings(const char **names);

/* The place of a text among the setting's words. */
lgp_status lgp_find_word(const lgp_setting *setting, const char *text, size_t *word, lgp_error *error);

static inline const char *lgp_effort_name(lgp_effort effort) {
    return lgp_setting_table[LGP_SET_EFFORT].words[effort];
}
