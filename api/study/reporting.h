/* What the writers of the studies' answers share. */
#pragma once
#include "api/study/request.h"
#include "api/text/json.h"

typedef struct {
    lgp_study_request *request;
    lgp_study *study;
    const lgp_emulator *emulator;
    json_t *object; /* NULL once memory has run short. */
    json_t *warnings;
    lgp_error *error;
} lgp_report;

/* Takes the value. */
static inline void lgp_report_put(lgp_report *report, const char *key, json_t *value) {
    report->object = lgp_json_set(report->object, key, value);
}

#define LGP_WARN(report, ...) lgp_note((report)->warnings, (report)->error, __VA_ARGS__)

/* Adds three arrays to an object, which it takes: the values under `key`, and the ends under `prefix` and "lower"
 * or "upper". */
json_t *lgp_with_estimates(json_t *object, const char *key, const char *prefix, const lgp_estimate *estimates,
                           size_t count);

/* That of a curve is its summary's. */
const char *lgp_model_name(const lgp_report *report, size_t model);

/* Each runs its study. */
typedef lgp_status lgp_reporter(lgp_report *report);
lgp_reporter lgp_report_plan, lgp_report_suggest, lgp_report_optimize;           /* searches.c */
lgp_reporter lgp_report_sensitivity, lgp_report_propagate, lgp_report_calibrate; /* uncertainty.c */

/* Whether a search must first leave out rows that hold a failure's code. */
bool lgp_meets_codes(const lgp_study_request *request);
