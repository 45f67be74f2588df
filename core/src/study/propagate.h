/* The distribution of the output, under those of the inputs. */
#pragma once
#include "core/src/study/interval.h"
#include "core/src/study/outcomes.h"

#define LGP_MOST_THRESHOLDS 64
#define LGP_MOST_PROBABILITIES 1000

typedef struct {
    lgp_estimate mean;
    double deviation;
    double *quantiles;
    lgp_estimate *exceedance, *below;
    double *outside_shares; /* By threshold: of the rarer side's chance, that which lies beyond the rows' ranges. */
} lgp_propagation;

lgp_status lgp_propagate(lgp_study *study, const lgp_questions *questions, lgp_propagation *found);
lgp_study_needs lgp_propagate_needs(const lgp_study *study, const lgp_questions *questions);
