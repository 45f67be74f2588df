/* A request to predict, from JSON fields, query parameters or flags. */
#pragma once
#include "api/design/fidelity.h"
#include "api/design/lists.h"
#include "api/table/table.h"
#include "core/src/model/inquiry.h"

enum {
    LGP_INCLUDE_LENGTHSCALE = 1 << 0,
    LGP_INCLUDE_NUGGET = 1 << 1,
    LGP_INCLUDE_LOCAL_ROWS = 1 << 2,
    LGP_INCLUDE_GRADIENT = 1 << 3,
    LGP_INCLUDE_OUTSIDE = 1 << 4,
    LGP_INCLUDE_SUCCESS = 1 << 5,
};

/* The bit of the extra that has this name, or 0. */
unsigned lgp_include_bit(const char *name);

/* The fields of a request that are not options of the method. */
typedef struct {
    const char *name, *schema, *help; /* The schema is JSON. */
} lgp_field;
enum {
    LGP_FIELD_DESIGN,
    LGP_FIELD_OUTPUT,
    LGP_FIELD_OUTPUTS,
    LGP_FIELD_INCLUDE,
    LGP_FIELD_CACHE,
    LGP_FIELD_TIMEOUT,
    LGP_FIELD_SAMPLES,
    LGP_FIELD_SEED,
    LGP_FIELD_FIDELITY,
    LGP_FIELD_COUNT
};
extern const lgp_field lgp_request_fields[LGP_FIELD_COUNT];

#define LGP_DEFAULT_SEED 1
#define LGP_MOST_SEED 9e15 /* Exact in a double. */
#define LGP_MOST_SAMPLES 100000

/* The strings are borrowed from whatever set them. */
typedef struct {
    const char *design, *output;
    const char *outputs;       /* A list of several, as text */
    const json_t *output_list; /* or as JSON. */
    lgp_level_name fidelity;   /* Empty for the truest. */
    lgp_options options;
    unsigned include;
    size_t samples, seed;
    bool has_seed;
    bool skip_cache;
    double timeout; /* Seconds, or 0 for none. */
    lgp_table_format format;
} lgp_request;

lgp_status lgp_request_set(lgp_request *request, const char *key, const char *value, lgp_error *error);
lgp_status lgp_request_set_json(lgp_request *request, const char *key, const json_t *value, lgp_error *error);

/* Sets every field of an object, but for those in the NULL-terminated list `others`, which are the caller's. */
lgp_status lgp_request_set_all(lgp_request *request, const json_t *object, const char *const *others,
                               lgp_error *error);

lgp_status lgp_take_whole(const char *key, double number, double least, double most, size_t *value,
                          lgp_error *error);

/* Reads the value of `timeout`. */
lgp_status lgp_read_timeout(const char *text, double *seconds, lgp_error *error);

/* For a batch of `points`. It borrows the request. */
lgp_status lgp_request_inquire(const lgp_request *request, const lgp_emulator *emulator, size_t output,
                               size_t points, lgp_inquiry *inquiry, lgp_error *error);

void lgp_request_free(lgp_request *request);

static inline bool lgp_lists_outputs(const lgp_request *request) {
    return request->outputs || request->output_list;
}

/* The outputs that a request names. If it names none, they are all of them, or unless `all_by_default` the only
 * one. The caller frees the choice's columns, even on failure. */
lgp_status lgp_choose_outputs(const lgp_request *request, const lgp_emulator *emulator, bool all_by_default,
                              lgp_choice *choice, lgp_error *error);
