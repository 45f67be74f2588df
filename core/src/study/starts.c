#include "core/src/study/starts.h"

#include "core/src/study/ask.h"
#include "core/src/study/pareto.h"

#define SEEN_ROWS 200000
#define MISS_WEIGHT 1e3 /* Beside the output, each in its spreads. */
#define MOST_ON_FRONT 512
#define LIKELY_SUCCESS 0.4 /* Of the surface, between -1 and 1, */
#define SUCCESS_SLACK 0.1  /* or this far below its usual value at the rows, if runs fail at random. */

double lgp_miss(const lgp_study *study, const lgp_constraint *constraint, double value) {
    return fmax(constraint->low - value, value - constraint->high) / lgp_unit_of_output(study, constraint->output);
}

double lgp_worst_miss(const lgp_study *study, const double *means, size_t stride,
                      const lgp_constraint **constraint) {
    double worst = 0;
    for (size_t c = 0; c < study->constraint_count; c++) {
        const double miss = lgp_miss(study, &study->constraints[c], means[(study->objective_count + c) * stride]);
        if (miss > worst && constraint) *constraint = &study->constraints[c];
        worst = fmax(worst, miss);
    }
    return worst;
}

static double misses_of(const lgp_study *study, size_t row) {
    double sum = 0;
    for (const lgp_constraint *limit = study->constraints; limit < study->constraints + study->constraint_count;
         limit++)
        sum += fmax(lgp_miss(study, limit, lgp_row_value(study, limit->output, row)), 0);
    return sum;
}

static double rank_of(const lgp_study *study, size_t row) {
    const lgp_objective *first = study->objectives;
    if (!lgp_seeks_best(study)) return lgp_unit_interval(lgp_mix(row));
    double rank = lgp_unit_interval(lgp_mix(row));
    if (study->objective_count == 1)
        rank = first->sign * lgp_row_value(study, first->output, row) / lgp_unit_of_output(study, first->output);
    rank += MISS_WEIGHT * misses_of(study, row);
    return isnan(rank) ? INFINITY : rank;
}

/* Puts the rows that no other beats before the rest. */
static lgp_status favour_front(lgp_study *study, lgp_entry *rows, size_t count) {
    lgp_front front;
    LGP_TRY(lgp_front_open(study, MOST_ON_FRONT, &front));
    for (size_t i = 0; i < count; i++) {
        double values[LGP_MOST_OBJECTIVES];
        bool is_whole = misses_of(study, rows[i].row) == 0;
        for (size_t m = 0; m < study->objective_count; m++) {
            values[m] = study->objectives[m].sign * lgp_row_value(study, study->objectives[m].output, rows[i].row);
            is_whole = is_whole && !isnan(values[m]);
        }
        if (is_whole) lgp_front_offer(&front, values, i);
    }
    lgp_front_thin(&front, LGP_START_ROWS);
    for (size_t i = 0; i < front.count; i++) rows[front.tags[i]].key -= 1;
    return LGP_OK;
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
    if (lgp_seeks_best(study) && study->objective_count > 1) LGP_TRY(favour_front(study, rows, seen));
    *count = lgp_least(seen, LGP_START_ROWS);
    lgp_sort_least(rows, seen, *count);
    for (size_t i = 0; i < *count; i++) {
        memcpy(points + i * design->inputs, lgp_design_row(design, rows[i].row), design->inputs * sizeof *points);
        lgp_bring_within(&study->region, points + i * design->inputs);
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

lgp_status lgp_row_places(lgp_study *study, double *places, size_t *count) {
    LGP_TRY(lgp_best_rows(study, places, count));
    lgp_point_places(&study->region, places, *count, places);
    return LGP_OK;
}

lgp_status lgp_require_success(lgp_study *study) {
    if (!study->success.design) return LGP_OK;
    const lgp_design *design = study->design;
    const size_t count = lgp_least(design->rows, LGP_START_ROWS);
    double *points = lgp_study_doubles(study, count * design->inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < count; i++)
        memcpy(points + i * design->inputs, lgp_design_row(design, i * design->rows / count),
               design->inputs * sizeof *points);
    double means[LGP_START_ROWS];
    lgp_entry ranked[LGP_START_ROWS];
    LGP_TRY(lgp_ask(study, LGP_SUCCESS, 0, (lgp_prediction){.count = count, .points = points, .mean = means}));
    for (uint32_t i = 0; i < count; i++) ranked[i] = (lgp_entry){means[i], i, 0};
    const double usual = lgp_quantile(ranked, count, 0.5);
    study->constraints[study->constraint_count++] =
        (lgp_constraint){LGP_SUCCESS, fmin(LIKELY_SUCCESS, usual - SUCCESS_SLACK), INFINITY};
    return LGP_OK;
}
