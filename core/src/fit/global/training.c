#include "core/src/fit/global/training.h"

#include <stdlib.h>

#include "core/src/fit/sample.h"
#include "core/src/model/belief.h"

#define LEAST_LOG_RATIO 1.05 /* An output that varies less is the same on either scale. */
#define RANGE_WIDTHS 3       /* A unit range ends no farther than this from the bulk of the sites. */

/* An output levels off if at least these many sites, and this share, lie in the top band of its range. */
#define BAND 0.05
#define FEWEST_LEVEL 4
#define LEVEL_SHARE 0.08
#define HARMLESS_LOG_RATIO 10 /* Over a smaller range, a logarithm squeezes the top little. */

/* A warp's pole stays as far from the sites as this many of the nearest span, and as a share of the gap between the
 * last two values. Any nearer, most of the warped range would hold no site. */
#define END_SITES 4
#define END_GAP_SHARE 0.25

/* Such an output has a ceiling. A logarithm squeezes the rows that show it into a sliver, and overshoots them. */
static bool levels_off(const lgp_fit_problem *problem) {
    const lgp_column *column = lgp_problem_column(problem);
    const lgp_response response = lgp_design_response(problem->design, problem->output, LGP_SITES);
    double at_the_top = 0;
    for (size_t i = 0; i < problem->sample_count; i++) {
        const double depth =
            (column->max - lgp_response_at(&response, problem->sample[i].row)) / (column->max - column->min);
        if (depth < BAND) at_the_top++;
    }
    return at_the_top >= fmax(FEWEST_LEVEL, LEVEL_SHARE * (double)problem->sample_count) &&
           column->max > HARMLESS_LOG_RATIO * column->min;
}

static bool allows(const lgp_fit_problem *problem, int scale) {
    const lgp_column *column = lgp_problem_column(problem);
    if (scale == LGP_LINEAR) return column->scale != LGP_LOG_SCALE;
    if (column->scale != LGP_ANY_SCALE) return column->scale == LGP_LOG_SCALE;
    return column->min > 0 && column->max > LEAST_LOG_RATIO * column->min && !levels_off(problem);
}

lgp_status lgp_training_open(lgp_training *training, const lgp_fit_problem *problem, size_t count,
                             lgp_error *error) {
    const lgp_design *design = problem->design;
    const lgp_column *column = lgp_problem_column(problem);
    *training = (lgp_training){.design = design,
                               .output = column,
                               .count = lgp_least(count, problem->sample_count),
                               .noiseless = design->deterministic,
                               .may_shift = column->scale == LGP_ANY_SCALE};
    training->maps[LGP_LINEAR] = problem->local->response_map;
    if (allows(problem, LGP_LOGGED))
        training->maps[LGP_LOGGED] = (lgp_response_map){
            log(column->centre), fmin(log1p(column->spread / column->centre), LGP_MOST_LOGARITHM)};

    for (int scale = 0; scale < LGP_OUTPUT_SCALES; scale++) {
        if (!allows(problem, scale)) continue;
        const lgp_link link = lgp_training_link(training, scale, 0);
        LGP_TRY(lgp_observe(design, problem->output, &link, problem->sample, training->count,
                            &training->observations[scale], error));
    }
    return LGP_OK;
}

void lgp_training_close(lgp_training *training) {
    for (int scale = 0; scale < LGP_OUTPUT_SCALES; scale++) free(training->observations[scale]);
}

lgp_observation lgp_shifted(const lgp_training *training, lgp_observation observation, double shift, double *pull) {
    *pull = 0;
    if (shift == 0) return observation;
    const lgp_response_map *map = &training->maps[LGP_LOGGED];
    const double ratio = shift / lgp_bounded_exp(lgp_user_mean(map, observation.y));
    *pull = ratio / (1 + ratio);
    observation.y += log1p(ratio) / map->scale;
    observation.within /= lgp_square(1 + ratio);
    return observation;
}

/* What the sites show of one end of a unit range. */
typedef struct {
    double nearest[END_SITES]; /* Distances from it, in order. */
    double first_gap;
} range_end;

static void add_site(range_end *end, double distance) {
    if (distance > 0) end->first_gap = fmin(end->first_gap, distance);
    for (size_t i = 0; i < END_SITES && distance < end->nearest[END_SITES - 1]; i++) {
        const double farther = fmax(end->nearest[i], distance);
        end->nearest[i] = fmin(end->nearest[i], distance);
        distance = farther;
    }
}

void lgp_warp_limits(const lgp_training *training, const lgp_form *form, size_t k, double *least, double *most) {
    const lgp_observation *observations = lgp_any_observations(training);
    range_end low = {.first_gap = 1};
    lgp_fill(low.nearest, END_SITES, INFINITY);
    range_end high = low;
    const lgp_bend bend = lgp_bend_of(form, k);
    for (size_t i = 0; i < training->count; i++) {
        const double unit = lgp_unit_of(&bend, observations[i].inputs[k]);
        add_site(&low, unit);
        add_site(&high, 1 - unit);
    }
    const size_t rank = lgp_least(END_SITES, training->count) - 1;
    *most = log1p(1 / fmax(low.nearest[rank], END_GAP_SHARE * low.first_gap));
    *least = -log1p(1 / fmax(high.nearest[rank], END_GAP_SHARE * high.first_gap));
}

/* A stray row must not squeeze the others into a corner of the range. */
static void set_range(lgp_form *form, const lgp_fit_problem *problem, size_t k, lgp_entry *scratch) {
    const lgp_column *column = &problem->design->columns[k];
    const bool logged = column->scale == LGP_LOG_SCALE;
    const lgp_bulk bulk = lgp_bulk_of(problem->design, k, problem->sample, problem->sample_count,
                                      logged ? INFINITY : RANGE_WIDTHS, scratch);
    double low = fmax(column->min, bulk.low);
    double high = fmin(column->max, bulk.high);
    /* A warp is learned over this range, so it takes in nearby values that will be asked for. */
    if (column->asked_min < column->asked_max && low < high) {
        const double width = high - low;
        low = lgp_clamp(column->asked_min, low > 0 ? fmax(low - width, low / 2) : low - width, low);
        high = lgp_clamp(column->asked_max, high, high + width);
    }
    lgp_form_row(form, LGP_LOW)[k] = low;
    lgp_form_row(form, LGP_WIDTH)[k] = high - low;
    lgp_form_row(form, LGP_WARP)[k] = logged ? lgp_logging_warp(form, k) : 0;
}

lgp_status lgp_set_ranges(lgp_form *form, const lgp_fit_problem *problem, lgp_error *error) {
    lgp_entry *scratch = malloc(problem->sample_count * sizeof *scratch);
    if (!scratch) return lgp_no_memory(error);
    for (size_t k = 0; k < form->inputs; k++) set_range(form, problem, k, scratch);
    free(scratch);
    return LGP_OK;
}

bool lgp_rules_out_plain(const lgp_fit_problem *problem) {
    for (size_t k = 0; k < problem->design->inputs; k++) {
        if (problem->design->columns[k].scale == LGP_LOG_SCALE) return true;
    }
    return lgp_problem_column(problem)->scale == LGP_LOG_SCALE;
}
