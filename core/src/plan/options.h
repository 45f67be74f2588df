/* The prediction options. One table drives their names, checks, help and OpenAPI entries. */
#pragma once
#include "core/src/base/formulas.h"
#include "core/src/base/status.h"

#define LGP_MAX_SIZE 1024 /* Rows in a local design. */
#define LGP_DEFAULT_LEVEL 0.95

typedef enum {
    LGP_OPTION_PRESET,
    LGP_OPTION_METHOD,
    LGP_OPTION_START,
    LGP_OPTION_SIZE,
    LGP_OPTION_CANDIDATES,
    LGP_OPTION_KERNEL,
    LGP_OPTION_SCALES,
    LGP_OPTION_FIT,
    LGP_OPTION_STAGES,
    LGP_OPTION_LENGTHSCALE,
    LGP_OPTION_LENGTHSCALE_MIN,
    LGP_OPTION_LENGTHSCALE_MAX,
    LGP_OPTION_LENGTHSCALE_PRIOR,
    LGP_OPTION_NUGGET,
    LGP_OPTION_NUGGET_MIN,
    LGP_OPTION_NUGGET_MAX,
    LGP_OPTION_NUGGET_PRIOR,
    LGP_OPTION_NOISE,
    LGP_OPTION_JOINT,
    LGP_OPTION_LEVEL,
    LGP_OPTION_VARIANCE,
    LGP_OPTION_SMOOTH,
    LGP_OPTION_PLAIN,
    LGP_OPTION_COUNT
} lgp_option_id;

/* These and those between describe a local design on the user's own axes, which only the plain model has. */
#define LGP_FIRST_PLAIN_OPTION LGP_OPTION_METHOD
#define LGP_LAST_PLAIN_OPTION LGP_OPTION_NUGGET_PRIOR

typedef enum {
    LGP_CHOICE,
    LGP_SWITCH,
    LGP_INTEGER,
    LGP_NUMBER,
    LGP_NUMBERS,
    LGP_PRIOR, /* A shape and a rate, or no values for no prior. */
} lgp_option_type;

typedef struct {
    const char *name;
    lgp_option_type type;
    double min, max;
    const char *const *choices; /* In the order of their constants, then NULL. */
    const char *help;
} lgp_option;

extern const lgp_option lgp_option_table[LGP_OPTION_COUNT];

typedef struct {
    bool given;
    size_t count;
    double *values; /* A choice or a switch is held as its position. */
} lgp_option_entry;

struct lgp_options {
    lgp_option_entry entries[LGP_OPTION_COUNT];
};

/* NULL if there is none of that name. */
const lgp_option *lgp_option_find(const char *name);

/* Frees what the options hold, but not the struct. */
void lgp_options_clear(lgp_options *options);

static inline bool lgp_option_given(const lgp_options *options, lgp_option_id id) {
    return options->entries[id].given;
}

/* The option's first value, or `otherwise` if it has none. */
static inline double lgp_option_or(const lgp_options *options, lgp_option_id id, double otherwise) {
    return options->entries[id].count ? options->entries[id].values[0] : otherwise;
}

static inline const char *lgp_choice_name(lgp_option_id id, int choice) {
    return lgp_option_table[id].choices[choice];
}
