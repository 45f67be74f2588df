/* The main part of a study's answer, as a table. */
#pragma once
#include "api/study/request.h"

/* As CSV that keeps every bit, or else in aligned columns for people. */
void lgp_put_study_table(lgp_text *text, lgp_study_kind kind, const json_t *answer, bool aligned);
