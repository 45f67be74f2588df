/* Moves a candidate's values to the top of their posterior. */
#pragma once
#include "core/src/fit/global/candidate.h"

lgp_status lgp_candidate_climb(lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms,
                               lgp_workspace *workspace, lgp_error *error);
