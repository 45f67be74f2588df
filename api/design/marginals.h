/* One input's entry in `bounds` or `distributions`. */
#pragma once
#include "api/design/values.h"
#include "core/src/base/scratch.h"
#include "core/src/space/marginal.h"

typedef enum { LGP_REAL, LGP_SEEMS_WHOLE, LGP_WHOLE } lgp_wholeness;

typedef struct {
    lgp_coding coding;
    lgp_wholeness wholeness; /* An input that only seems whole is real under a fraction or a continuous law. */
    bool spreads_by_ratio;   /* Bounds give it a loguniform law. */
    lgp_marginal *marginal;  /* It has the default. */
    char place[96];
    lgp_scratch *scratch;
    lgp_error *error;
} lgp_input_entry;

lgp_status lgp_set_range(const lgp_input_entry *input, double low, double high);
lgp_status lgp_read_bound(const lgp_input_entry *input, const json_t *given);
lgp_status lgp_read_distribution(const lgp_input_entry *input, const json_t *given);

/* A value within the limit for a design's. */
lgp_status lgp_read_entry_value(const lgp_input_entry *input, const json_t *given, double *value);

/* [low, high], of which either may be null. False if it is not such. */
bool lgp_read_open_range(const json_t *given, double *low, double *high);
