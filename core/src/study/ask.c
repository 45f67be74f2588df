#include "core/src/study/ask.h"

#include <math.h>

#include "core/src/model/draws.h"
#include "core/src/plan/cost.h"
#include "core/src/study/interval.h"

#define PIECE_POINTS 16384
#define COMPARED ((size_t)256) /* Points at which two surfaces are compared, */
#define STRETCH 1.5            /* with their normal scores stretched by this. */
#define AGREEMENT 0.002        /* Of the output's deviation. */

/* A narrow feature may lie between those points, but then some rows show it. So the two are also compared at this
 * many rows of each kind: the least, the greatest, and those spread over what was appended since the fit. */
#define WITNESS_ROWS ((size_t)128)
#define ROW_AGREEMENT 0.02 /* At each, of the output's deviation. */

static void set_switch(lgp_options *options, double *values, lgp_option_id id, bool value) {
    values[id] = value;
    options->entries[id] = (lgp_option_entry){true, 1, &values[id]};
}

/* An inquiry keeps only the options of a local design, and these are none. */
lgp_status lgp_inquire_for(const lgp_study *study, size_t output, unsigned asked, lgp_inquiry *inquiry) {
    lgp_options options = {0};
    double values[LGP_OPTION_COUNT];
    set_switch(&options, values, LGP_OPTION_VARIANCE, asked & (LGP_ASK_VARIANCE | LGP_ASK_NOISE | LGP_ASK_JOINT));
    set_switch(&options, values, LGP_OPTION_NOISE, asked & LGP_ASK_NOISE);
    set_switch(&options, values, LGP_OPTION_JOINT, asked & LGP_ASK_JOINT);
    set_switch(&options, values, LGP_OPTION_SMOOTH, study->smooth);
    return lgp_inquire(study->design, output, &options, 1, inquiry, study->error);
}

lgp_status lgp_ask(lgp_study *study, size_t output, unsigned asked, lgp_prediction prediction) {
    if (prediction.count == 0) return LGP_OK;
    lgp_inquiry inquiry;
    LGP_TRY(lgp_inquire_for(study, output, asked, &inquiry));
    prediction.on_model_scale = asked & LGP_ASK_MODEL_SCALE;
    LGP_TRY(lgp_predict_batch(study->runner, &inquiry, &prediction, study->error));
    return lgp_check_watch(study->runner, study->error);
}

lgp_status lgp_ask_places(lgp_study *study, const double *places, size_t count, double *means) {
    const size_t inputs = study->design->inputs;
    const lgp_scratch earlier = study->scratch;
    double *points = lgp_study_doubles(study, lgp_least(count, PIECE_POINTS) * inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t first = 0; first < count; first += PIECE_POINTS) {
        lgp_prediction work = {.count = lgp_least(PIECE_POINTS, count - first), .points = points};
        work.mean = means + first;
        lgp_place_points(study->region, inputs, places + first * inputs, work.count, points);
        LGP_TRY(lgp_ask(study, study->output, 0, work));
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

lgp_status lgp_ask_draws(lgp_study *study, const double *places, size_t place_count, size_t count, double *draws) {
    double *points = lgp_study_doubles(study, place_count * study->design->inputs);
    LGP_TRY(lgp_study_status(study));
    lgp_place_points(study->region, study->design->inputs, places, place_count, points);
    lgp_inquiry inquiry;
    LGP_TRY(lgp_inquire_for(study, study->output, LGP_ASK_JOINT, &inquiry));
    lgp_drawing drawing = {
        .count = place_count, .points = points, .seed = study->seed, .stream = LGP_FOR_DRAWS, .draws = count};
    drawing.values = draws;
    return lgp_draw(study->runner, &inquiry, drawing, NULL, study->error);
}

static bool has_smooth_surface(const lgp_study *study) {
    return lgp_traits_of(study->design, study->output, LGP_SMOOTH).has_smooth;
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
        const double y = lgp_design_row(design, row)[design->inputs + study->output];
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
    LGP_TRY(lgp_ask(study, study->output, 0, (lgp_prediction){.count = count, .points = points, .mean = usual}));
    study->smooth = true;
    LGP_TRY(lgp_ask(study, study->output, 0, (lgp_prediction){.count = count, .points = points, .mean = smooth}));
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
    LGP_TRY(lgp_spread_places(study, COMPARED, study->design->inputs, &random, &places));
    for (size_t at = 0; at < COMPARED * study->design->inputs; at++)
        places[at] = lgp_normal_cdf(STRETCH * lgp_normal_quantile(places[at]));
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

lgp_status lgp_check_study(const lgp_study *study) {
    lgp_inquiry inquiry;
    return lgp_inquire_for(study, study->output, 0, &inquiry);
}

double lgp_on_model_scale(const lgp_study *study, size_t output, double value) {
    const lgp_traits traits = lgp_traits_of(study->design, output, study->smooth ? LGP_SMOOTH : LGP_USUAL);
    return lgp_on_scale(&traits.scale, value);
}

static lgp_needs needs_of(const lgp_study *study, size_t output, unsigned asked, size_t points) {
    lgp_inquiry inquiry;
    lgp_needs needs = {0};
    if (lgp_inquire_for(study, output, asked, &inquiry) == LGP_OK)
        lgp_inquiry_needs(&inquiry, &(lgp_demand){.points = points}, &needs, NULL);
    return needs;
}

double lgp_ask_cost(const lgp_study *study, size_t output, unsigned asked) {
    return needs_of(study, output, asked, 1).point_seconds;
}

void lgp_add_joint_needs(const lgp_study *study, size_t output, size_t points, size_t draws, size_t times,
                         lgp_study_needs *needs) {
    const lgp_needs own = needs_of(study, output, LGP_ASK_JOINT, points);
    needs->seconds += (double)times * lgp_joint_cost(&own, points, draws);
    needs->bytes += lgp_joint_bytes(&own, points, draws) + points * draws * sizeof(double);
}

size_t lgp_affordable(double budget, double each, size_t least, size_t most) {
    size_t count = least;
    while (2 * count <= most && 2 * (double)count * each <= budget) count *= 2;
    return count;
}

lgp_status lgp_spread_places(lgp_study *study, size_t count, size_t dim, lgp_random *random, double **places) {
    *places = lgp_study_doubles(study, count * dim);
    LGP_TRY(lgp_study_status(study));
    return lgp_sobol_points(count, dim, random, *places) ? LGP_OK : lgp_no_memory(study->error);
}
