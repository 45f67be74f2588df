/* The fields of a calibration. */
#pragma once
#include "api/study/terms.h"

/* Reads them, and the unknowns' priors as the region `priors`. */
lgp_status lgp_read_evidence(lgp_study_request *request, const json_t *fields);
