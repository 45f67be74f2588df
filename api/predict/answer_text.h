/* Answers as JSON and as CSV. */
#pragma once
#include "api/predict/answer.h"

/* Value `at` of the flattened array, as JSON. The padding of local_rows is -1. */
void lgp_put_value(lgp_text *text, const lgp_array *array, size_t at);

/* The warnings may be NULL. */
void lgp_put_answers_json(lgp_text *text, const lgp_answers *answers, const json_t *warnings);

/* The query's own columns, then those of each answer; with several answers, under their outputs' names. */
void lgp_put_answers_header(lgp_text *text, const lgp_points *points, const lgp_answers *answers);
void lgp_put_answers_rows(lgp_text *text, const lgp_points *points, const lgp_answers *answers);
