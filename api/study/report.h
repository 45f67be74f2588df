/* Runs a study, and gives its answer as JSON. */
#pragma once
#include "api/study/request.h"

lgp_study_needs lgp_needs_of(const lgp_study_request *request);

/* The caller releases the answer, even on failure. */
lgp_status lgp_study_report(lgp_study_request *request, lgp_runner *runner, json_t **answer);
