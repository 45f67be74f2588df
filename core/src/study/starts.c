#include "core/src/study/starts.h"

#include <math.h>

#include "core/src/base/order.h"

#define SEEN_ROWS 200000
#define MISS_WEIGHT 1e3 /* Beside the output, each in its spreads. */

double lgp_miss(const lgp_study *study, const lgp_constraint *constraint, double value) {
    return fmax(constraint->low - value, value - constraint->high) /
           lgp_spread_or_one(lgp_output_column(study->design, constraint->output));
}

static double rank_of(const lgp_study *study, size_t row) {
    if (study->goal != LGP_MINIMIZE && study->goal != LGP_MAXIMIZE) return lgp_unit_interval(lgp_mix(row));
    const double *outputs = lgp_design_row(study->design, row) + study->design->inputs;
    double rank = lgp_goal_sign(study) * outputs[study->output] /
                  lgp_spread_or_one(lgp_output_column(study->design, study->output));
    for (const lgp_constraint *limit = study->constraints; limit < study->constraints + study->constraint_count;
         limit++)
        rank += MISS_WEIGHT * fmax(lgp_miss(study, limit, outputs[limit->output]), 0);
    return isnan(rank) ? INFINITY : rank;
}

lgp_status lgp_best_rows(lgp_study *study, double *points, size_t *count) {
    const lgp_design *design = study->design;
    const size_t seen = lgp_least(design->site_count, SEEN_ROWS);
    const lgp_scratch earlier = study->scratch;
    lgp_entry *rows = lgp_scratch_take(&study->scratch, seen, sizeof *rows);
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < seen; i++) {
        const uint32_t row = lgp_site_row(design, (i + 1) * design->site_count / seen - 1);
        rows[i] = (lgp_entry){rank_of(study, row), row, 0};
    }
    *count = lgp_least(seen, LGP_START_ROWS);
    lgp_sort_least(rows, seen, *count);
    for (size_t at = 0; at < *count * design->inputs; at++) {
        const lgp_marginal *bounds = &study->region[at % design->inputs];
        const double value = lgp_design_row(design, rows[at / design->inputs].row)[at % design->inputs];
        points[at] = lgp_marginal_allows(bounds, value)
                         ? value
                         : lgp_marginal_quantile(bounds, lgp_marginal_place(bounds, value));
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

lgp_status lgp_row_places(lgp_study *study, double *places, size_t *count) {
    const size_t inputs = study->design->inputs;
    LGP_TRY(lgp_best_rows(study, places, count));
    for (size_t at = 0; at < *count * inputs; at++)
        places[at] = lgp_marginal_place(&study->region[at % inputs], places[at]);
    return LGP_OK;
}
