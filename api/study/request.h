/* A request for a study, from JSON fields. */
#pragma once
#include "api/study/terms.h"

/* Takes `design` and `timeout` from the fields, and checks the names of the others. */
lgp_status lgp_study_begin(lgp_study_kind kind, const json_t *fields, lgp_request *request, lgp_error *error);

/* Reads the others. They and the emulator, of which a plan has none, must outlive the request. Free it even if this
 * fails. */
lgp_status lgp_study_read(lgp_study_kind kind, const json_t *fields, const lgp_emulator *emulator,
                          lgp_study_request *request, lgp_error *error);
void lgp_study_request_free(lgp_study_request *request);
