/* How well the rows support a study of their region. */
#pragma once
#include "core/src/study/study.h"

typedef struct {
    double outside_share; /* Of the region, that lies beyond the rows' ranges. */
    size_t worst_input;   /* That is most often beyond its own. */
    double correlation;   /* The strongest between two of the rows' inputs that the region lets vary, */
    size_t related[2];    /* and those. */
} lgp_support;

bool lgp_is_beyond_ranges(const lgp_design *design, const double *point);
lgp_status lgp_measure_support(lgp_study *study, lgp_support *support);

/* Of a design whose rows are too few to tell noise from a pattern: the share of the output's variance that held-out
 * rows show to be missed. Otherwise 0. */
lgp_status lgp_measure_unexplained(lgp_study *study, double *share);
