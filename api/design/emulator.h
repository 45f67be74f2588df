/* An emulator is a design as users know it: with a name, a version and named columns. */
#pragma once
#include <stdatomic.h>

#include "api/text/notes.h"
#include "core/src/data/design.h"

#define LGP_NAME_SIZE 65

typedef struct {
    char hex[33];
} lgp_digest;

/* Immutable once it is shared, and counted, so that a request sees one version from start to end.
 * Nothing that may outlive it refers to its JSON values: jansson's own counts do not order one thread's reads
 * before another's free. */
typedef struct {
    atomic_size_t references;
    char name[LGP_NAME_SIZE];
    int64_t version;
    lgp_digest digest;            /* Of the columns' names and the rows. */
    lgp_digest model_digest;      /* Of those, the settings and the models. Set once it is stored. */
    lgp_digest upload_digest;     /* The digest before anything was appended. */
    bool uploaded;                /* It came over HTTP, so no table on the command line holds its rows. */
    size_t appended, fitted_rows; /* Rows added since the upload; rows at the time of the last fit. */
    json_t *inputs, *outputs;     /* Arrays of names. */
    json_t *notes;                /* What the reader skipped or assumed. */
    json_t *settings;             /* Those that were given: see settings.h. */
    lgp_design *design;
} lgp_emulator;

/* With one reference, empty arrays and no design. NULL if memory is short. */
lgp_emulator *lgp_emulator_new(const char *name);
/* The same, with copies of another's name, columns' names and settings. */
lgp_emulator *lgp_emulator_like(const lgp_emulator *other);
lgp_emulator *lgp_emulator_retain(lgp_emulator *emulator);
void lgp_emulator_release(lgp_emulator *emulator);

/* Of some texts, each with a zero byte after it. Sizes may be NULL if they hold none. */
lgp_digest lgp_digest_of_texts(const char *const *texts, const size_t *sizes, size_t count);

static inline bool lgp_same_digest(const lgp_digest *a, const lgp_digest *b) { return strcmp(a->hex, b->hex) == 0; }

/* Its inputs and outputs, which are named before it has a design. */
static inline size_t lgp_emulator_width(const lgp_emulator *emulator) {
    return json_array_size(emulator->inputs) + json_array_size(emulator->outputs);
}

lgp_status lgp_check_name(const char *name, lgp_error *error);

/* Gives it a design of malloc'd rows, as lgp_design_adopt does, under its settings, and takes its digest. */
lgp_status lgp_emulator_adopt(lgp_emulator *emulator, double *values, size_t rows, lgp_error *error);

/* The name of column k, counting the inputs and then the outputs. */
const char *lgp_column_name(const lgp_emulator *emulator, size_t k);

/* `name` may be NULL if there is only one output. */
lgp_status lgp_find_output(const lgp_emulator *emulator, const char *name, size_t *output, lgp_error *error);

/* The same, but a NULL name stands for all of the outputs. */
lgp_status lgp_find_outputs(const lgp_emulator *emulator, const char *name, size_t *first, size_t *count,
                            lgp_error *error);

/* The header and some rows, as CSV that reads back exactly. */
void lgp_put_header(lgp_text *text, const lgp_emulator *emulator);
void lgp_put_rows(lgp_text *text, const double *values, size_t rows, size_t width);
