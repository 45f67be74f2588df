/* An emulator is a design as users know it: with a name, a version and named columns. */
#pragma once
#include <stdatomic.h>

#include "api/text/names.h"
#include "core/src/study/study.h"

#define LGP_NAME_SIZE 65
#define LGP_MAX_COLUMN_NAME 255 /* Bytes. */

typedef struct {
    char hex[33];
} lgp_digest;

typedef struct lgp_digest_state lgp_digest_state;

/* Immutable once it is shared, and counted, so that a request sees one version from start to end.
 * Nothing that may outlive it refers to its JSON values: jansson's own counts do not order one thread's reads
 * before another's free. */
typedef struct lgp_emulator {
    atomic_size_t references;
    char name[LGP_NAME_SIZE];
    int64_t version;
    lgp_digest digest;            /* Of the columns' names and the rows. */
    lgp_digest model_digest;      /* Of those, the settings and the models. Set once it is stored. */
    lgp_digest upload_digest;     /* The digest before anything was appended. */
    bool uploaded;                /* It came over HTTP, so no table on the command line holds its rows. */
    bool imported;                /* Its models came from a model file, and have yet to be prepared. */
    size_t appended, fitted_rows; /* Rows added since the upload; rows at the time of the last fit. */
    json_t *inputs, *outputs;     /* Arrays of names. */
    json_t *extras;               /* Those of the columns of standard errors and groups, which come last. */
    json_t *labels;       /* By the name of a column of labels: an array of them. A row holds a place in it. */
    json_t *label_places; /* The same, as an object from each label to its place. */
    json_t *dates;        /* The names of the columns whose values are seconds since 1970. */
    json_t *remedies;     /* Borrowed, to gather those of the findings. May be NULL. */
    json_t *findings;     /* What looks suspicious in the rows. */
    json_t *notes;        /* What the reader skipped or assumed. */
    json_t *settings;     /* Those that were given: see settings.h. */
    json_t *failed;       /* The inputs of each run that gave no result, as users write them. */
    lgp_design *design;
    char *model_text;               /* Its design's model as JSON, once that has been read or stored. */
    lgp_digest_state *digest_state; /* Of a design that can grow in place: where its digest left off. */

    /* See failures.h. */
    _Atomic(lgp_success *) success;
    _Atomic(struct lgp_emulator *) without_codes;
} lgp_emulator;

/* With one reference, empty arrays and no design. NULL if memory is short. */
lgp_emulator *lgp_emulator_new(const char *name);
/* The same, with copies of another's name, columns and settings. */
lgp_emulator *lgp_emulator_like(const lgp_emulator *other);
lgp_emulator *lgp_emulator_retain(lgp_emulator *emulator);
void lgp_emulator_release(lgp_emulator *emulator);

/* Of some texts, each with a zero byte after it. Sizes may be NULL if they hold none. */
lgp_digest lgp_digest_of_texts(const char *const *texts, const size_t *sizes, size_t count);

static inline bool lgp_same_digest(const lgp_digest *a, const lgp_digest *b) { return strcmp(a->hex, b->hex) == 0; }

/* Its columns, which are named before it has a design. */
static inline size_t lgp_emulator_width(const lgp_emulator *emulator) {
    return json_array_size(emulator->inputs) + json_array_size(emulator->outputs) +
           json_array_size(emulator->extras);
}

/* The fields that begin an answer: design, version, digest and model_digest. NULL if memory is short. */
json_t *lgp_identity_json(const lgp_emulator *emulator);

lgp_status lgp_check_name(const char *name, lgp_error *error);

/* Its extras, labels, dates and failed runs, as they are stored: an object that is empty if it has none. NULL if
 * memory is short. */
json_t *lgp_columns_to_json(const lgp_emulator *emulator);

/* Takes copies of those. LGP_IO, with no message, if they are amiss. */
lgp_status lgp_columns_from_json(lgp_emulator *emulator, const json_t *columns);

/* Of its columns and its design's rows. `earlier`, unless NULL, has the same names and the first of the rows. */
lgp_status lgp_take_digest(lgp_emulator *emulator, const lgp_emulator *earlier, lgp_error *error);

/* The name of column k, counting the inputs, the outputs and then the extras. */
const char *lgp_column_name(const lgp_emulator *emulator, size_t k);

/* The column that has exactly this name, or SIZE_MAX. */
size_t lgp_column_named(const lgp_emulator *emulator, const char *name);

/* `name` may be NULL if there is only one output. */
lgp_status lgp_find_output(const lgp_emulator *emulator, const char *name, size_t *output, lgp_error *error);
