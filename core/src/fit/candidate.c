#include "core/src/fit/candidate.h"

#include <stdlib.h>

#include "core/src/analysis/leave_out.h"
#include "core/src/base/minimise.h"

#define PARAMETER_CHARGE 1.5 /* Nats. */
#define TOLERANCE 0.01       /* Nats. */
/* Nats. Rounding can end a line search early, so a climb that gained this begins again. */
#define WORTH_A_RESTART 1
#define MOST_NUGGET 1e4
#define NOISELESS_NUGGET 1e-10
#define USUAL_NUGGET 0.01
#define NUGGET_PRIOR 0.5 /* Nats for each factor of e above the usual. */

/* Weak priors settle what the rows leave open. Each costs `slope` nats a unit, far from its usual value. */
typedef struct {
    double low, high, usual, slope;
} row_prior;

static const row_prior priors[] = {
    [LGP_WARP] = {-12, 12, 0, 0.7},
    [LGP_LOG_RATE] = {-10, 10, -0.5, 0.3},
    [LGP_LOG_PART_RATE] = {-5, 8, 0.5, 0.5},
    [LGP_LOG_PART_WEIGHT] = {-25, 25, 0, 0.1},
    [LGP_FIRST_DIRECTION] = {-1e3, 1e3, 0, 0.5},
};

lgp_candidate *lgp_candidates_new(size_t count, size_t inputs) {
    const size_t size = lgp_form_size(inputs, LGP_MOST_DIRECTIONS);
    lgp_candidate *candidates = calloc(count, sizeof *candidates + size * sizeof(double));
    for (size_t i = 0; candidates && i < count; i++)
        candidates[i].form = (lgp_form){.inputs = inputs, .values = (double *)(candidates + count) + i * size};
    return candidates;
}

void lgp_candidate_assign(lgp_candidate *candidate, const lgp_candidate *source) {
    lgp_form form = candidate->form;
    lgp_form_assign(&form, &source->form);
    *candidate = *source;
    candidate->form = form;
}

bool lgp_may_warp(const lgp_form *form, const lgp_design *design, size_t k) {
    const lgp_column *column = &design->columns[k];
    return lgp_form_row(form, LGP_WIDTH)[k] > 0 && column->scale == LGP_ANY_SCALE && column->levels != 2;
}

static bool is_free(const lgp_candidate *candidate, const lgp_design *design, size_t row, size_t k) {
    const lgp_form *form = &candidate->form;
    if (lgp_form_row(form, LGP_WIDTH)[k] == 0) return false;
    if (row == LGP_WARP) return candidate->warped && lgp_may_warp(form, design, k);
    if (row == LGP_LOG_PART_RATE || row == LGP_LOG_PART_WEIGHT) return form->parts > 0;
    return true;
}

double lgp_candidate_score(const lgp_candidate *candidate, const lgp_design *design) {
    double score = candidate->loss;
    for (size_t row = LGP_WARP; row < LGP_FIRST_DIRECTION + candidate->form.directions; row++) {
        for (size_t k = 0; k < design->inputs; k++)
            score += is_free(candidate, design, row, k) ? PARAMETER_CHARGE : 0;
    }
    return score;
}

static void lay_out(lgp_likelihood *likelihood, lgp_arena *arena, size_t spare, double **spare_room) {
    lgp_likelihood_take(likelihood, arena);
    *spare_room = lgp_take_doubles(arena, spare);
}

lgp_status lgp_candidate_likelihood(lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms,
                                    size_t spare, lgp_workspace *workspace, lgp_likelihood *likelihood,
                                    double **spare_room, lgp_error *error) {
    const lgp_observation *all = training->observations[candidate->scale];
    *likelihood = (lgp_likelihood){.simd = workspace->simd, .form = &candidate->form};
    for (size_t i = 0; i < terms.count; i++)
        likelihood->count += lgp_fold_of(training->design, all[i].row) != terms.without_fold;
    lgp_arena arena = {0};
    lay_out(likelihood, &arena, spare, spare_room);
    LGP_TRY(lgp_workspace_reserve(workspace, arena.used, &arena, error));
    lay_out(likelihood, &arena, spare, spare_room);

    lgp_observation *next = likelihood->observations;
    for (size_t i = 0; i < terms.count; i++) {
        if (lgp_fold_of(training->design, all[i].row) != terms.without_fold) *next++ = all[i];
    }
    return LGP_OK;
}

/* The optimiser sees only the values that are free. The first is the nugget. */
typedef struct {
    lgp_candidate *candidate;
    lgp_likelihood likelihood;
    lgp_cancel cancel;
    size_t count;
    size_t *places; /* In the form's values. */
    double *gradient, *low, *high, *best;
    double least_loss, level, signal; /* At the best point so far. */
} ascent;

static const row_prior *prior_at(const lgp_form *form, size_t place) {
    return &priors[lgp_least((place - LGP_FORM_SCALARS) / form->inputs, LGP_FIRST_DIRECTION)];
}

static void list_free_values(ascent *climb, const lgp_training *training) {
    const lgp_form *form = &climb->candidate->form;
    climb->places[0] = LGP_LOG_NUGGET;
    climb->low[0] = log(LGP_LEAST_JITTER);
    climb->high[0] = log(training->noiseless ? NOISELESS_NUGGET : MOST_NUGGET);
    climb->count = 1;
    for (size_t row = LGP_WARP; row < LGP_FIRST_DIRECTION + form->directions; row++) {
        for (size_t k = 0; k < form->inputs; k++) {
            if (!is_free(climb->candidate, training->design, row, k)) continue;
            const size_t place = (size_t)(lgp_form_row(form, row) + k - form->values);
            climb->low[climb->count] = prior_at(form, place)->low;
            climb->high[climb->count] = prior_at(form, place)->high;
            climb->places[climb->count++] = place;
        }
    }
    for (size_t i = 0; i < climb->count; i++) climb->best[i] = form->values[climb->places[i]];
}

static double add_priors(const ascent *climb, const double *at, double *gradient) {
    double loss = NUGGET_PRIOR * log1p(exp(at[0]) / USUAL_NUGGET);
    gradient[0] += NUGGET_PRIOR / (1 + USUAL_NUGGET * exp(-at[0]));
    for (size_t i = 1; i < climb->count; i++) {
        const row_prior *prior = prior_at(&climb->candidate->form, climb->places[i]);
        const double offset = at[i] - prior->usual;
        const double root = sqrt(1 + offset * offset);
        loss += prior->slope * (root - 1);
        gradient[i] += prior->slope * offset / root;
    }
    return loss;
}

static void set_values(const ascent *climb, const double *at) {
    for (size_t i = 0; i < climb->count; i++) climb->candidate->form.values[climb->places[i]] = at[i];
}

/* For each observation, so that the optimiser's first step is a modest one. */
static lgp_status objective(void *context, const double *at, double *loss, double *gradient, lgp_error *error) {
    ascent *climb = context;
    const double each = 1 / (double)climb->likelihood.count;
    LGP_TRY(lgp_check_cancel(climb->cancel, error));
    set_values(climb, at);
    *loss = lgp_likelihood_loss(&climb->likelihood, climb->gradient);
    if (!isfinite(*loss)) return LGP_OK;

    for (size_t i = 0; i < climb->count; i++) gradient[i] = climb->gradient[climb->places[i]];
    *loss = each * (*loss + add_priors(climb, at, gradient));
    for (size_t i = 0; i < climb->count; i++) gradient[i] *= each;
    if (*loss < climb->least_loss) {
        climb->least_loss = *loss;
        climb->level = climb->candidate->form.values[LGP_LEVEL];
        climb->signal = climb->candidate->form.values[LGP_SIGNAL];
        climb->candidate->error = climb->likelihood.error;
    }
    return LGP_OK;
}

/* What turns the likelihood of the scaled responses into that of the outputs. */
static double jacobian(const lgp_likelihood *likelihood, const lgp_training *training, int scale) {
    const lgp_response_map *map = &training->maps[scale];
    double rows = 0;
    double logarithms = 0;
    for (size_t i = 0; i < likelihood->count; i++) {
        const lgp_observation *observation = &likelihood->observations[i];
        rows += observation->count;
        if (scale == LGP_LOGGED) logarithms += observation->count * lgp_user_mean(map, observation->y);
    }
    return (rows - 1) * (log(map->scale) + logarithms / rows);
}

static lgp_status descend(ascent *climb, int evaluations, lgp_error *error) {
    const double observations = (double)climb->likelihood.count;
    lgp_minimum minimum = {objective,   climb,       climb->count,
                           climb->low,  climb->high, TOLERANCE / observations,
                           evaluations, climb->best, INFINITY};
    double before;
    do {
        before = climb->least_loss;
        LGP_TRY(lgp_minimise(&minimum, error));
    } while (minimum.evaluations > 0 && (before - climb->least_loss) * observations > WORTH_A_RESTART);

    lgp_candidate *candidate = climb->candidate;
    candidate->converged = minimum.evaluations > 0;
    candidate->cost =
        (evaluations - minimum.evaluations) * lgp_likelihood_cost(&candidate->form, climb->likelihood.count);
    return LGP_OK;
}

lgp_status lgp_candidate_climb(lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms,
                               lgp_workspace *workspace, lgp_error *error) {
    double *values = candidate->form.values;
    const size_t size = lgp_form_size(candidate->form.inputs, candidate->form.directions);
    ascent climb = {.candidate = candidate,
                    .cancel = workspace->cancel,
                    .least_loss = INFINITY,
                    .level = values[LGP_LEVEL],
                    .signal = values[LGP_SIGNAL]};
    double *room;
    LGP_TRY(
        lgp_candidate_likelihood(candidate, training, terms, 5 * size, workspace, &climb.likelihood, &room, error));
    if (climb.likelihood.count < LGP_MIN_ROWS) return LGP_OK;
    climb.gradient = room;
    climb.low = room + size;
    climb.high = room + 2 * size;
    climb.best = room + 3 * size;
    climb.places = (size_t *)(room + 4 * size);
    list_free_values(&climb, training);

    LGP_TRY(descend(&climb, terms.evaluations, error));
    set_values(&climb, climb.best);
    values[LGP_LEVEL] = climb.level;
    values[LGP_SIGNAL] = climb.signal;
    candidate->loss =
        climb.least_loss * (double)climb.likelihood.count + jacobian(&climb.likelihood, training, candidate->scale);
    return LGP_OK;
}
