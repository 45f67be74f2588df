/* What a study is of, and what a search seeks. */
#pragma once
#include "api/study/terms.h"

/* Reads `output`, or `objectives` and `reference`. */
lgp_status lgp_read_objectives(lgp_study_request *request, const json_t *fields);

/* Reads `goal` and `target`. It comes first. */
lgp_status lgp_read_goal(lgp_study_request *request, const json_t *fields);
lgp_status lgp_read_constraints(lgp_study_request *request, const json_t *given);
