#include "core/src/fit/outputs/labels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/fit/directions.h"
#include "core/src/fit/outputs/series.h"
#include "core/src/model/design_build.h"
#include "core/src/model/inquiry.h"
#include "core/src/model/rows.h"
#include "core/src/model/view.h"

#define MOST_APART 48   /* Labels that get a coordinate each. More start from one, their average output, */
#define AVERAGE_DOUBT 2 /* which is drawn towards the whole average as if by this many further rows. */
#define BLOCK_ROWS 4096
#define PROBES 64 /* Points at which the labels' effects are compared. */
#define MOST_RANK 4
#define LEAST_SHARE 0.003 /* Of the effects' variation, for a further coordinate. */
/* Places are fitted to the rows that test them. Each counts as this many rows' worth of error. */
#define FLATTERY 1
#define FIRST_SHARE 0.3 /* Of the time. */

typedef struct {
    const lgp_design *design;
    lgp_row_source source;
    lgp_runner *runner;
    lgp_error *error;
    lgp_series series;
} label_fit;

static size_t labels_of(const lgp_design *design, size_t k) {
    return design->columns[k].meaning == LGP_CATEGORY ? lgp_label_count(&design->columns[k]) : 0;
}

bool lgp_has_fitted_places(const lgp_design *design) {
    for (size_t k = 0; k < design->inputs; k++) {
        if (labels_of(design, k) > 2) return true;
    }
    return false;
}

static size_t first_rank(size_t labels, size_t most_apart) {
    return labels > 2 && labels <= most_apart ? labels : lgp_least(labels, 1);
}

/* The coordinates of a view in which categories of up to `most_apart` labels have one for each. */
static size_t count_coordinates(const lgp_design *design, size_t most_apart) {
    double ranks[LGP_MAX_INPUTS];
    for (size_t k = 0; k < design->inputs; k++) ranks[k] = (double)first_rank(labels_of(design, k), most_apart);
    return lgp_coordinate_count(design, &(lgp_encoding){.ranks = {design->inputs, ranks}});
}

/* Where the categories are too many for that, the largest start from their averages. */
static size_t most_labels_apart(const lgp_design *design) {
    size_t most = MOST_APART;
    while (most > 2 && count_coordinates(design, most) > LGP_MAX_INPUTS) most--;
    return most;
}

size_t lgp_view_coordinates(const lgp_design *design) {
    return count_coordinates(design, most_labels_apart(design));
}

static lgp_status place_by_average(const label_fit *fit, size_t k, double *places) {
    const lgp_design *design = fit->design;
    double counts[LGP_MAX_LABELS] = {0};
    double total = 0;
    double present = 0;
    for (size_t first = 0; first < design->rows; first += BLOCK_ROWS) {
        lgp_row_block block = {.first = first, .count = lgp_least(BLOCK_ROWS, design->rows - first)};
        const lgp_status status = lgp_read_rows(&fit->source, fit->runner, &block, fit->error);
        for (size_t i = 0; i < block.count && status == LGP_OK; i++) {
            if (isnan(block.y[i])) continue;
            const size_t label = (size_t)block.points[i * design->inputs + k];
            places[label] += block.y[i];
            counts[label]++;
            total += block.y[i];
            present++;
        }
        lgp_row_block_free(&block);
        LGP_TRY(status);
    }
    for (size_t label = 0; label < labels_of(design, k); label++)
        places[label] =
            (places[label] + AVERAGE_DOUBT * total / fmax(present, 1)) / (counts[label] + AVERAGE_DOUBT);
    return LGP_OK;
}

static lgp_status encode_apart(const label_fit *fit, lgp_encoding *encoding) {
    const lgp_design *design = fit->design;
    const size_t most_apart = most_labels_apart(design);
    double ranks[LGP_MAX_INPUTS] = {0};
    for (size_t k = 0; k < design->inputs; k++) ranks[k] = (double)first_rank(labels_of(design, k), most_apart);
    LGP_TRY(lgp_encoding_set(encoding, design, ranks, fit->error));
    for (size_t k = 0; k < design->inputs; k++) {
        const size_t labels = labels_of(design, k);
        double *places = lgp_places_of(design, encoding, k);
        if (labels > most_apart) LGP_TRY(place_by_average(fit, k, places));
        if (labels == 2) places[1] = 1;
        for (size_t label = 0; ranks[k] > 1 && label < labels; label++) places[label * labels + label] = 1;
    }
    return LGP_OK;
}

/* By label and then probe: the mean on the model's scale, less that probe's average over the labels. */
static lgp_status measure_effects(const label_fit *fit, const lgp_view_stage *view, size_t k, double *effects) {
    const lgp_design *design = fit->design;
    const size_t labels = labels_of(design, k);
    const size_t count = labels * PROBES;
    double *points = malloc((count * design->inputs + 1) * sizeof *points);
    if (!points) return lgp_no_memory(fit->error);
    for (size_t i = 0; i < count; i++) {
        const size_t label = i / PROBES;
        double *point = points + i * design->inputs;
        memcpy(point, lgp_design_row(design, i % PROBES * design->rows / PROBES), design->inputs * sizeof *point);
        point[k] = (double)label;
    }
    const lgp_call call = {.means_alone = true, .runner = fit->runner, .error = fit->error};
    const lgp_status status =
        lgp_stage_predict(&view->stage, &call, &(lgp_belief){.count = count, .points = points, .mean = effects});
    free(points);
    LGP_TRY(status);

    for (size_t probe = 0; probe < PROBES; probe++) {
        double average = 0;
        for (size_t label = 0; label < labels; label++) average += effects[label * PROBES + probe] / (double)labels;
        for (size_t label = 0; label < labels; label++) effects[label * PROBES + probe] -= average;
    }
    return LGP_OK;
}

/* Writes MOST_RANK coordinates for each label, and how many of them matter. */
static lgp_status find_places(const label_fit *fit, const lgp_view_stage *view, size_t k, double *places,
                              size_t *rank) {
    const size_t labels = labels_of(fit->design, k);
    double effects[MOST_APART * PROBES];
    double directions[MOST_RANK * PROBES];
    LGP_TRY(measure_effects(fit, view, k, effects));
    LGP_TRY(lgp_principal_directions(effects, labels, PROBES, MOST_RANK, directions, fit->error));
    double variation[MOST_RANK] = {0};
    for (size_t at = 0; at < labels * MOST_RANK; at++) {
        places[at] = 0;
        for (size_t probe = 0; probe < PROBES; probe++)
            places[at] +=
                effects[at / MOST_RANK * PROBES + probe] * directions[at % MOST_RANK * PROBES + probe] / PROBES;
        variation[at % MOST_RANK] += lgp_square(places[at]);
    }
    *rank = 1;
    while (*rank < lgp_least(MOST_RANK, labels - 1) && variation[*rank] > LEAST_SHARE * variation[0]) ++*rank;
    return LGP_OK;
}

static bool is_apart(const lgp_view_stage *view, size_t k) { return lgp_rank_of(&view->encoding, k) > 1; }

static lgp_status encode_alike_in(const label_fit *fit, const lgp_view_stage *apart, double *found,
                                  lgp_encoding *encoding) {
    const lgp_design *design = fit->design;
    const size_t room = (size_t)MOST_APART * MOST_RANK;
    double ranks[LGP_MAX_INPUTS];
    for (size_t k = 0; k < design->inputs; k++) {
        size_t rank = lgp_rank_of(&apart->encoding, k);
        if (is_apart(apart, k)) LGP_TRY(find_places(fit, apart, k, found + k * room, &rank));
        ranks[k] = (double)rank;
    }
    LGP_TRY(lgp_encoding_set(encoding, design, ranks, fit->error));
    for (size_t k = 0; k < design->inputs; k++) {
        const size_t rank = lgp_rank_of(encoding, k);
        const double *source = is_apart(apart, k) ? found + k * room : lgp_places_of(design, &apart->encoding, k);
        const size_t stride = is_apart(apart, k) ? MOST_RANK : rank;
        double *places = lgp_places_of(design, encoding, k);
        for (size_t label = 0; label < labels_of(design, k); label++)
            memcpy(places + label * rank, source + label * stride, rank * sizeof *places);
    }
    return LGP_OK;
}

static lgp_status encode_alike(const label_fit *fit, const lgp_view_stage *apart, lgp_encoding *encoding) {
    double *found = malloc(fit->design->inputs * MOST_APART * MOST_RANK * sizeof *found);
    const lgp_status status = found ? encode_alike_in(fit, apart, found, encoding) : lgp_no_memory(fit->error);
    free(found);
    return status;
}

static lgp_status take_series(const label_fit *fit, lgp_view_stage *view) {
    const lgp_series *series = &fit->series;
    view->stretch = series->gap;
    view->stretch_input = (int)series->input;
    const size_t room = (LGP_MAX_INPUTS - lgp_coordinate_count(fit->design, &view->encoding)) / 2;
    LGP_TRY(lgp_numbers_set(&view->encoding.cycles, NULL, 2 * lgp_least(series->cycle_count, room), fit->error));
    for (size_t c = 0; c < lgp_cycle_count(&view->encoding); c++) {
        view->encoding.cycles.values[2 * c] = (double)series->input;
        view->encoding.cycles.values[2 * c + 1] = series->periods[c];
    }
    return LGP_OK;
}

static lgp_status open_and_fit(const label_fit *fit, lgp_effort effort, double flattery, lgp_fit_span span,
                               lgp_view_stage *view) {
    LGP_TRY(take_series(fit, view));
    LGP_TRY(lgp_view_open(view, fit->source, fit->runner, fit->error));
    view->stage.own->effort = effort;
    view->stage.child_count = 1;
    LGP_TRY(lgp_fit_outputs(view->stage.own, flattery, fit->runner, span, view->stage.children, fit->error));
    return lgp_stage_prepare(&view->stage, fit->source, NULL, fit->runner, fit->error);
}

static lgp_traits traits_of(const lgp_view_stage *view) { return lgp_inquiry_of(&view->stage).traits; }

/* The variance of a model whose places flatter it is raised by as much. */
static lgp_status fit_alike(const label_fit *fit, lgp_effort effort, lgp_fit_span span, const lgp_view_stage *apart,
                            lgp_view_stage *alike) {
    LGP_TRY(encode_alike(fit, apart, &alike->encoding));
    const double places = (double)alike->encoding.places.count;
    return open_and_fit(fit, effort, 1 + FLATTERY * places / (double)apart->stage.own->site_count, span, alike);
}

lgp_status lgp_fit_view(lgp_row_source source, lgp_effort effort, const lgp_stage *peer, lgp_runner *runner,
                        lgp_fit_span span, lgp_stage **tree, lgp_error *error) {
    label_fit fit = {source.design, source, runner, error, {0}};
    lgp_view_stage *apart = lgp_stage_new(&lgp_view_kind);
    *tree = (lgp_stage *)apart;
    if (!apart) return lgp_no_memory(error);
    LGP_TRY(encode_apart(&fit, &apart->encoding));
    LGP_TRY(lgp_survey_series(&source, runner, &fit.series, error));
    if (peer && !lgp_has_fitted_places(source.design) && fit.series.cycle_count == 0 &&
        peer->own->inputs == lgp_view_coordinates(source.design)) {
        apart->stage.children[0] = lgp_stage_copy(peer->children[0]);
        if (apart->stage.children[0]) apart->stage.child_count = 1;
    }
    bool may_be_alike = false;
    for (size_t k = 0; k < source.inputs; k++) may_be_alike = may_be_alike || is_apart(apart, k);
    LGP_TRY(open_and_fit(&fit, effort, 1, lgp_span_part(span, 0, may_be_alike ? FIRST_SHARE : 1), apart));
    if (!may_be_alike || !traits_of(apart).has_smooth) return LGP_OK;

    lgp_view_stage *alike = lgp_stage_new(&lgp_view_kind);
    if (!alike) return lgp_no_memory(error);
    const lgp_status status =
        fit_alike(&fit, effort, lgp_span_part(span, FIRST_SHARE, 1 - FIRST_SHARE), apart, alike);
    const bool alike_wins = status == LGP_OK && traits_of(alike).error < traits_of(apart).error;
    *tree = alike_wins ? &alike->stage : &apart->stage;
    lgp_stage_free(alike_wins ? &apart->stage : &alike->stage);
    return status == LGP_INVALID ? LGP_OK : status; /* Labels at one place may leave too few sites. */
}
