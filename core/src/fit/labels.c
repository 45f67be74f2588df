#include "core/src/fit/labels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/data/design_build.h"
#include "core/src/data/view.h"
#include "core/src/fit/directions.h"
#include "core/src/predict/batch.h"

#define MOST_APART 48   /* Labels that get a coordinate each. More start from one, their average output, */
#define AVERAGE_DOUBT 2 /* which is drawn towards the whole average as if by this many further rows. */
#define PROBES 64       /* Points at which the labels' effects are compared. */
#define MOST_RANK 4
#define LEAST_SHARE 0.003 /* Of the effects' variation, for a further coordinate. */
/* Places are fitted to the rows that test them. Each counts as this many rows' worth of error. */
#define FLATTERY 1
#define FIRST_SHARE 0.3 /* Of the time. */

typedef struct {
    const lgp_design *design;
    size_t target;
    lgp_runner *runner;
    lgp_error *error;
} label_fit;

static size_t labels_of(const lgp_design *design, size_t k) {
    return design->columns[k].meaning == LGP_CATEGORY ? lgp_label_count(&design->columns[k]) : 0;
}

static size_t first_rank(size_t labels) {
    return labels > 2 && labels <= MOST_APART ? labels : lgp_least(labels, 1);
}

static void place_by_average(const label_fit *fit, size_t k, double *places) {
    const lgp_design *design = fit->design;
    double counts[LGP_MAX_LABELS] = {0};
    double total = 0;
    double present = 0;
    for (size_t row = 0; row < design->rows; row++) {
        const double y = lgp_target_at(design, fit->target, row);
        if (isnan(y)) continue;
        const size_t label = (size_t)lgp_design_row(design, row)[k];
        places[label] += y;
        counts[label]++;
        total += y;
        present++;
    }
    for (size_t label = 0; label < labels_of(design, k); label++)
        places[label] =
            (places[label] + AVERAGE_DOUBT * total / fmax(present, 1)) / (counts[label] + AVERAGE_DOUBT);
}

static lgp_status encode_apart(const label_fit *fit, lgp_encoding *encoding) {
    const lgp_design *design = fit->design;
    size_t ranks[LGP_MAX_INPUTS] = {0};
    for (size_t k = 0; k < design->inputs; k++) ranks[k] = first_rank(labels_of(design, k));
    LGP_TRY(lgp_encoding_new(design, ranks, encoding, fit->error));
    for (size_t k = 0; k < design->inputs; k++) {
        const size_t labels = labels_of(design, k);
        double *places = lgp_places_of(design, encoding, k);
        if (labels > MOST_APART) place_by_average(fit, k, places);
        if (labels == 2) places[1] = 1;
        for (size_t label = 0; ranks[k] > 1 && label < labels; label++) places[label * labels + label] = 1;
    }
    return LGP_OK;
}

static lgp_status predict_means(const label_fit *fit, const lgp_design *view, const lgp_work *work) {
    lgp_plan plan;
    LGP_TRY(lgp_plan_make(view, 0, NULL, work->count, &plan, fit->error));
    plan.for_fit = true;
    plan.means_alone = true;
    const lgp_status status = lgp_predict_unchecked(fit->runner, &plan, work, fit->error);
    lgp_plan_free(&plan);
    return status;
}

/* By label and then probe: the mean on the model's scale, less that probe's average over the labels. */
static lgp_status measure_effects(const label_fit *fit, const lgp_view *view, size_t k, double *effects) {
    const lgp_design *design = fit->design;
    const size_t labels = labels_of(design, k);
    const size_t count = labels * PROBES;
    const size_t coordinates = view->design->inputs;
    double *room = malloc((count * (coordinates + 2) + 1) * sizeof *room);
    if (!room) return lgp_no_memory(fit->error);
    for (size_t i = 0; i < count; i++) {
        const size_t label = i / PROBES;
        double point[LGP_MAX_INPUTS];
        memcpy(point, lgp_design_row(design, i % PROBES * design->rows / PROBES), design->inputs * sizeof *point);
        point[k] = (double)label;
        lgp_encode(design, &view->encoding, point, room + 2 * count + i * coordinates);
    }
    const lgp_work work = {
        .count = count, .points = room + 2 * count, .mean = effects, .variance = room, .df = room + count};
    const lgp_status status = predict_means(fit, view->design, &work);
    free(room);
    LGP_TRY(status);

    const lgp_learned *learned = view->design->models->learned;
    for (size_t i = 0; learned->log_output && learned->stages != LGP_PLAIN && i < count; i++)
        effects[i] = log(effects[i]);
    for (size_t probe = 0; probe < PROBES; probe++) {
        double average = 0;
        for (size_t label = 0; label < labels; label++) average += effects[label * PROBES + probe] / (double)labels;
        for (size_t label = 0; label < labels; label++) effects[label * PROBES + probe] -= average;
    }
    return LGP_OK;
}

/* Writes MOST_RANK coordinates for each label, and how many of them matter. */
static lgp_status find_places(const label_fit *fit, const lgp_view *view, size_t k, double *places, size_t *rank) {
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

static bool is_apart(const lgp_view *view, size_t k) { return view->encoding.ranks[k] > 1; }

static lgp_status encode_alike_in(const label_fit *fit, const lgp_view *apart, double *found,
                                  lgp_encoding *encoding) {
    const lgp_design *design = fit->design;
    const size_t room = (size_t)MOST_APART * MOST_RANK;
    size_t ranks[LGP_MAX_INPUTS];
    for (size_t k = 0; k < design->inputs; k++) {
        ranks[k] = apart->encoding.ranks[k];
        if (is_apart(apart, k)) LGP_TRY(find_places(fit, apart, k, found + k * room, &ranks[k]));
    }
    LGP_TRY(lgp_encoding_new(design, ranks, encoding, fit->error));
    for (size_t k = 0; k < design->inputs; k++) {
        const double *source = is_apart(apart, k) ? found + k * room : lgp_places_of(design, &apart->encoding, k);
        const size_t stride = is_apart(apart, k) ? MOST_RANK : ranks[k];
        double *places = lgp_places_of(design, encoding, k);
        for (size_t label = 0; label < labels_of(design, k); label++)
            memcpy(places + label * ranks[k], source + label * stride, ranks[k] * sizeof *places);
    }
    return LGP_OK;
}

static lgp_status encode_alike(const label_fit *fit, const lgp_view *apart, lgp_encoding *encoding) {
    double *found = malloc(fit->design->inputs * MOST_APART * MOST_RANK * sizeof *found);
    const lgp_status status = found ? encode_alike_in(fit, apart, found, encoding) : lgp_no_memory(fit->error);
    free(found);
    return status;
}

static lgp_status open_and_fit(const label_fit *fit, lgp_effort effort, lgp_fit_span span, lgp_view *view) {
    LGP_TRY(lgp_view_open(fit->design, fit->target, view, fit->error));
    view->design->effort = effort;
    return lgp_fit_outputs(view->design, fit->runner, span, fit->error);
}

/* The variance of a model whose places flatter it is raised by as much. */
static void allow_for_flattery(lgp_model *model, double flattery) {
    model->inflation *= flattery;
    model->learned->surface_factor *= flattery;
    model->learned->error *= sqrt(flattery);
    if (model->learned->local) model->learned->local->inflation *= flattery;
}

static lgp_status try_alike(const label_fit *fit, lgp_effort effort, lgp_fit_span span, lgp_view *view,
                            lgp_view *alike) {
    LGP_TRY(encode_alike(fit, view, &alike->encoding));
    LGP_TRY(open_and_fit(fit, effort, span, alike));
    const double places = (double)lgp_place_count(fit->design, &alike->encoding);
    allow_for_flattery(alike->design->models, 1 + FLATTERY * places / (double)view->design->site_count);
    if (alike->design->models->learned->error < view->design->models->learned->error) {
        const lgp_view beaten = *view;
        *view = *alike;
        *alike = beaten;
    }
    return LGP_OK;
}

lgp_status lgp_fit_view(const lgp_design *design, size_t target, lgp_effort effort, lgp_runner *runner,
                        lgp_fit_span span, lgp_view *view, lgp_error *error) {
    const label_fit fit = {design, target, runner, error};
    LGP_TRY(encode_apart(&fit, &view->encoding));
    bool may_be_alike = false;
    for (size_t k = 0; k < design->inputs; k++) may_be_alike = may_be_alike || is_apart(view, k);
    LGP_TRY(open_and_fit(&fit, effort, lgp_span_part(span, 0, may_be_alike ? FIRST_SHARE : 1), view));
    if (!may_be_alike || !view->design->models || !view->design->models->learned) return LGP_OK;

    lgp_view alike = {0};
    const lgp_status status =
        try_alike(&fit, effort, lgp_span_part(span, FIRST_SHARE, 1 - FIRST_SHARE), view, &alike);
    lgp_view_free(&alike);
    /* Labels at one place may leave too few sites. */
    return status == LGP_INVALID ? LGP_OK : status;
}
