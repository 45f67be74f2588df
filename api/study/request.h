/* A request for a study, from JSON fields. */
#pragma once
#include "api/predict/points.h"
#include "api/predict/request.h"
#include "core/src/study/propagate.h"
#include "core/src/study/suggest.h"

typedef enum { LGP_SUGGEST, LGP_OPTIMIZE, LGP_SENSITIVITY, LGP_PROPAGATE, LGP_STUDY_KINDS } lgp_study_kind;

/* Starts zeroed. */
typedef struct {
    lgp_study_kind kind;
    const lgp_emulator *emulator;
    lgp_study study;
    lgp_wanted_runs wanted;
    lgp_questions questions;
    lgp_points among, pending; /* A caller that has these as tables sets them before it reads the fields. */
} lgp_study_request;

/* Takes `design`, `output` and `timeout` from the fields, and checks the names of the others. */
lgp_status lgp_study_begin(lgp_study_kind kind, const json_t *fields, lgp_request *request, lgp_error *error);

/* Reads the others. The emulator must outlive the request. Free it even if this fails. */
lgp_status lgp_study_read(lgp_study_kind kind, const json_t *fields, const lgp_emulator *emulator,
                          const char *output, lgp_study_request *request, lgp_error *error);
void lgp_study_request_free(lgp_study_request *request);

/* A field's value from a flag or a query parameter: JSON, a list between commas, or else text. NULL if memory is
 * short. */
json_t *lgp_study_field_from_text(const char *key, const char *text);
