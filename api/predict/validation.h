/* The report of a validation. */
#pragma once
#include "api/predict/request.h"
#include "core/src/predict/runner.h"

/* Refuses what does not apply to validation, and finds the outputs that are asked for,
 * as lgp_choose_outputs does. */
lgp_status lgp_validation_outputs(const lgp_emulator *emulator, const lgp_request *request, lgp_choice *outputs,
                                  lgp_error *error);

/* Validates each of those outputs. The caller releases the report. */
lgp_status lgp_validation_report(const lgp_emulator *emulator, const lgp_request *request,
                                 const lgp_choice *outputs, lgp_runner *runner, json_t **report, lgp_error *error);

/* The memory that one of its outputs takes in a report, with this many rows held out. */
size_t lgp_validation_report_bytes(size_t rows, size_t outputs);
