/* The plain fields of a study. Each reader leaves its value as it is if the field is absent. */
#pragma once
#include "api/text/json.h"
#include "core/src/study/study.h"

lgp_status lgp_read_number_field(const json_t *fields, const char *key, double *value, lgp_error *error);
lgp_status lgp_read_whole_field(const json_t *fields, const char *key, double least, double most, size_t *value,
                                lgp_error *error);
lgp_status lgp_read_switch_field(const json_t *fields, const char *key, bool *value, lgp_error *error);

/* The values are taken from the study's scratch. */
lgp_status lgp_read_list_field(lgp_study *study, const json_t *fields, const char *key, size_t most, size_t *count,
                               const double **values);

/* A field's value from a flag or a query parameter: JSON, a list between commas, or else text. NULL if memory is
 * short. */
json_t *lgp_study_field_from_text(const char *key, const char *text);
