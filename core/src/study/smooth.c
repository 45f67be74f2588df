#include "core/src/study/smooth.h"

#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

#define COMPARED ((size_t)256) /* Points at which two surfaces are compared, */
#define STRETCH 1.5            /* with their normal scores stretched by this. */
#define AGREEMENT 0.002        /* Of the output's deviation. */

/* A narrow feature may lie between those points, but then some rows show it. So the two are also compared at this
 * many rows of each kind: the least, the greatest, and those spread over what was appended since the fit. */
#define WITNESS_ROWS ((size_t)128)
#define ROW_AGREEMENT 0.02 /* At each, of the output's deviation. */

static bool has_smooth_surface(const lgp_study *study) {
    const lgp_curve own = lgp_own_outputs(study);
    for (size_t i = 0; i < own.count; i++) {
        if (!lgp_study_traits(study, own.outputs[i]).has_smooth) return false;
    }
    return true;
}

/* Keeps the least keys so far in the first WITNESS_ROWS of twice as many entries. */
static void keep_least(lgp_entry *entries, size_t *count, lgp_entry entry) {
    entries[(*count)++] = entry;
    if (*count < 2 * WITNESS_ROWS) return;
    lgp_select(entries, *count, WITNESS_ROWS);
    *count = WITNESS_ROWS;
}

/* Adds the inputs of the rows whose outputs, times `sign`, are least. Returns how many points there are then. */
static size_t add_extreme_rows(const lgp_study *study, double sign, double *points, size_t count) {
    const lgp_design *design = study->design;
    lgp_entry entries[2 * WITNESS_ROWS];
    size_t kept = 0;
    for (uint32_t row = 0; row < design->rows; row++) {
        const double y = lgp_row_value(study, lgp_study_output(study), row);
        if (!isnan(y)) keep_least(entries, &kept, (lgp_entry){sign * y, row, 0});
    }
    lgp_sort_least(entries, kept, kept);
    for (size_t i = 0; i < lgp_least(kept, WITNESS_ROWS); i++, count++)
        memcpy(points + count * design->inputs, lgp_design_row(design, entries[i].row),
               design->inputs * sizeof *points);
    return count;
}

static lgp_status agrees_at_rows(lgp_study *study, double variance, bool *agrees) {
    const lgp_design *design = study->design;
    const size_t appended = design->rows - design->fitted_rows;
    double *points = lgp_study_doubles(study, 3 * WITNESS_ROWS * design->inputs);
    LGP_TRY(lgp_study_status(study));
    size_t count = lgp_least(appended, WITNESS_ROWS);
    for (size_t i = 0; i < count; i++)
        memcpy(points + i * design->inputs, lgp_design_row(design, design->fitted_rows + i * appended / count),
               design->inputs * sizeof *points);
    count = add_extreme_rows(study, -1, points, add_extreme_rows(study, 1, points, count));

    double usual[3 * WITNESS_ROWS], smooth[3 * WITNESS_ROWS];
    study->smooth = false;
    LGP_TRY(lgp_ask(study, lgp_study_output(study), 0,
                    (lgp_prediction){.count = count, .points = points, .mean = usual}));
    study->smooth = true;
    LGP_TRY(lgp_ask(study, lgp_study_output(study), 0,
                    (lgp_prediction){.count = count, .points = points, .mean = smooth}));
    *agrees = true;
    for (size_t i = 0; i < count; i++)
        *agrees = *agrees && lgp_square(smooth[i] - usual[i]) <= lgp_square(ROW_AGREEMENT) * variance;
    return LGP_OK;
}

lgp_status lgp_prefer_smooth(lgp_study *study) {
    if (!has_smooth_surface(study)) return LGP_OK;
    lgp_random random = lgp_study_random(study, LGP_FOR_STEPS);
    double *places;
    double usual[COMPARED], smooth[COMPARED];
    LGP_TRY(lgp_spread_cube(study, COMPARED, study->design->inputs, &random, &places));
    for (size_t at = 0; at < COMPARED * study->design->inputs; at++)
        places[at] = lgp_normal_cdf(STRETCH * lgp_normal_quantile(places[at]));
    LGP_TRY(lgp_distribute_places(study, places, COMPARED, &random));
    LGP_TRY(lgp_ask_places(study, places, COMPARED, usual));
    study->smooth = true;
    LGP_TRY(lgp_ask_places(study, places, COMPARED, smooth));
    double gap = 0;
    for (size_t i = 0; i < COMPARED; i++) gap += lgp_square(smooth[i] - usual[i]) / (double)COMPARED;
    const double variance = lgp_variance_of(usual, COMPARED);
    bool agrees = gap < lgp_square(AGREEMENT) * variance;
    if (agrees && gap > 0) LGP_TRY(agrees_at_rows(study, variance, &agrees));
    study->smooth = agrees;
    return LGP_OK;
}

lgp_study_needs lgp_needs_either_way(const lgp_study *study, const void *terms,
                                     lgp_study_needs (*needs)(const lgp_study *, const void *)) {
    lgp_study other = *study;
    other.smooth = has_smooth_surface(study);
    const lgp_study_needs usual = needs(study, terms);
    const lgp_study_needs smooth = needs(&other, terms);
    return (lgp_study_needs){fmax(usual.seconds, smooth.seconds), lgp_most(usual.bytes, smooth.bytes)};
}
