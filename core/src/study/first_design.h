/* A first design, for someone who has no rows yet. */
#pragma once
#include "core/src/study/study.h"

#define LGP_MOST_PLANNED 100000

/* Takes and fills `count` points that fill the study's region, which need have no design. Each input that is in no
 * relation has one value in each of `count` equal parts of its range. */
lgp_status lgp_first_design(lgp_study *study, size_t count, double **points);
lgp_study_needs lgp_first_design_needs(const lgp_study *study, size_t count);
