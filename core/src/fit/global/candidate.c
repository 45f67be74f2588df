#include "core/src/fit/global/candidate.h"

#include <stdlib.h>

#include "core/src/base/minimise.h"
#include "core/src/model/leave_out.h"

#define PARAMETER_CHARGE 1.5 /* Nats. */
#define TOLERANCE 0.01       /* Nats. */
/* Nats. Rounding can end a line search early, so a climb that gained this begins again. */
#define WORTH_A_RESTART 1
/* Nats. A pure logarithm says that the output can never reach 0. That the rows happen to be positive is no evidence
 * of that, so it must be clearly likelier than a shifted one. */
#define POSITIVITY_CHARGE 3
#define SHIFT_PRIOR 0.3  /* Nats for each factor of e from the least output. */
#define LEAST_SHIFT 1e-3 /* Of that output. */
#define PAST_LOGARITHM                                                                                             \
    0.5 /* A warp that starts at a logarithm may go this far past it, so as not to stop there by chance. */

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
    return row != LGP_LOG_RATE || form->axes > 0;
}

lgp_observation *lgp_candidate_observations(const lgp_candidate *candidate, const lgp_training *training,
                                            size_t count) {
    lgp_observation *observations = malloc((count + 1) * sizeof *observations);
    double pull;
    for (size_t i = 0; observations && i < count; i++)
        observations[i] =
            lgp_shifted(training, training->observations[candidate->scale][i], candidate->shift, &pull);
    return observations;
}

size_t lgp_candidate_parameters(const lgp_candidate *candidate, const lgp_design *design) {
    size_t count = 0;
    for (size_t row = LGP_WARP; row < LGP_FIRST_DIRECTION + candidate->form.directions; row++) {
        for (size_t k = 0; k < design->inputs; k++) count += is_free(candidate, design, row, k);
    }
    return count;
}

double lgp_candidate_score(const lgp_candidate *candidate, const lgp_training *training) {
    const bool rules_out_zero = candidate->scale == LGP_LOGGED && training->may_shift && candidate->shift == 0;
    return candidate->loss + (rules_out_zero ? POSITIVITY_CHARGE : 0) +
           PARAMETER_CHARGE * (double)lgp_candidate_parameters(candidate, training->design);
}

static void lay_out(lgp_likelihood *likelihood, lgp_arena *arena, size_t spare, double **spare_room) {
    lgp_likelihood_take(likelihood, arena);
    *spare_room = lgp_take_doubles(arena, spare);
}

/* `pulls`, unless NULL, gets each one's: see lgp_shifted. */
static void take_observations(const lgp_likelihood *likelihood, const lgp_candidate *candidate,
                              const lgp_training *training, lgp_climb_terms terms, double *pulls) {
    const lgp_observation *all = training->observations[candidate->scale];
    size_t next = 0;
    for (size_t i = 0; i < terms.count; i++) {
        if (terms.without_fold != LGP_EVERY_FOLD && lgp_fold_of(training->design, all[i].row) == terms.without_fold)
            continue;
        double pull;
        likelihood->observations[next] = lgp_shifted(training, all[i], candidate->shift, &pull);
        if (pulls) pulls[next] = pull;
        next++;
    }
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

    take_observations(likelihood, candidate, training, terms, NULL);
    return LGP_OK;
}

/* The optimiser sees only the values that are free. The first is the nugget. The logarithm of the shift, if
 * that is free, comes after the `count` of the form. */
typedef struct {
    lgp_candidate *candidate;
    const lgp_training *training;
    lgp_climb_terms terms;
    lgp_likelihood likelihood;
    lgp_cancel cancel;
    double *pulls; /* By observation. NULL unless the shift is free. */
    size_t count;
    size_t *places; /* In the form's values. */
    double *gradient, *low, *high, *best;
    double least_loss, level, signal; /* At the best point so far. */
} ascent;

static const row_prior *prior_at(const lgp_form *form, size_t place) {
    return &priors[lgp_least((place - LGP_FORM_SCALARS) / form->inputs, LGP_FIRST_DIRECTION)];
}

/* Rows that span decades may need a logarithm, however few of them lie near its pole. */
static void limit_warp(const ascent *climb, size_t k, double *low, double *high) {
    const lgp_form *form = &climb->candidate->form;
    const double warp = lgp_form_row(form, LGP_WARP)[k];
    double least;
    double most;
    lgp_warp_limits(climb->training, form, k, &least, &most);
    if (warp > most) most = lgp_logging_warp(form, k) + PAST_LOGARITHM;
    *low = fmin(fmax(*low, least), warp);
    *high = fmax(fmin(*high, most), warp);
}

static void list_shift(ascent *climb) {
    const lgp_column *output = climb->training->output;
    climb->low[climb->count] = log(LEAST_SHIFT * output->min);
    climb->high[climb->count] = log(output->centre + output->spread);
    climb->best[climb->count] = log(climb->candidate->shift);
}

static void list_free_values(ascent *climb) {
    const lgp_training *training = climb->training;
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
            if (row == LGP_WARP) limit_warp(climb, k, &climb->low[climb->count], &climb->high[climb->count]);
            climb->places[climb->count++] = place;
        }
    }
    for (size_t i = 0; i < climb->count; i++) climb->best[i] = form->values[climb->places[i]];
    if (climb->pulls) list_shift(climb);
}

/* It is a parabola near 0, and rises by `slope` a unit far from it. */
static double add_prior(double offset, double slope, double *gradient) {
    const double root = sqrt(1 + offset * offset);
    *gradient += slope * offset / root;
    return slope * (root - 1);
}

static double add_priors(const ascent *climb, const double *at, double *gradient) {
    double loss = NUGGET_PRIOR * log1p(exp(at[0]) / USUAL_NUGGET);
    gradient[0] += NUGGET_PRIOR / (1 + USUAL_NUGGET * exp(-at[0]));
    for (size_t i = 1; i < climb->count; i++) {
        const row_prior *prior = prior_at(&climb->candidate->form, climb->places[i]);
        loss += add_prior(at[i] - prior->usual, prior->slope, &gradient[i]);
    }
    if (!climb->pulls) return loss;
    return loss +
           add_prior(at[climb->count] - log(climb->training->output->min), SHIFT_PRIOR, &gradient[climb->count]);
}

static void set_values(const ascent *climb, const double *at) {
    for (size_t i = 0; i < climb->count; i++) climb->candidate->form.values[climb->places[i]] = at[i];
    if (!climb->pulls) return;
    climb->candidate->shift = exp(at[climb->count]);
    take_observations(&climb->likelihood, climb->candidate, climb->training, climb->terms, climb->pulls);
}

static double count_rows(const lgp_likelihood *likelihood) {
    double rows = 0;
    for (size_t i = 0; i < likelihood->count; i++) rows += likelihood->observations[i].count;
    return rows;
}

/* What turns the likelihood of the scaled responses into that of the outputs. */
static double jacobian(const ascent *climb) {
    const lgp_likelihood *likelihood = &climb->likelihood;
    const lgp_response_map *map = &climb->training->maps[climb->candidate->scale];
    const double rows = count_rows(likelihood);
    double logarithms = 0;
    for (size_t i = 0; climb->candidate->scale == LGP_LOGGED && i < likelihood->count; i++)
        logarithms += likelihood->observations[i].count * lgp_user_mean(map, likelihood->observations[i].y);
    return (rows - 1) * (log(map->scale) + logarithms / rows);
}

/* Of the loss and the Jacobian, by the shift's logarithm. It moves each response, and narrows its replicates. */
static double slope_by_shift(const ascent *climb) {
    const lgp_likelihood *likelihood = &climb->likelihood;
    const double *scalars = likelihood->form->values;
    const double rows = count_rows(likelihood);
    double slope = 0;
    for (size_t i = 0; i < likelihood->count; i++) {
        const lgp_observation *site = &likelihood->observations[i];
        const double of_response = likelihood->surface.weights[i] / climb->training->maps[LGP_LOGGED].scale;
        const double of_replicates =
            (site->count - 1) * site->within / (exp(scalars[LGP_LOG_NUGGET]) * site->noise);
        slope += climb->pulls[i] *
                 ((of_response - of_replicates) / scalars[LGP_SIGNAL] + site->count * (rows - 1) / rows);
    }
    return slope;
}

static size_t free_count(const ascent *climb) { return climb->count + (climb->pulls ? 1 : 0); }

/* For each observation, so that the optimiser's first step is a modest one. */
static lgp_status objective(void *context, const double *at, double *loss, double *gradient, lgp_error *error) {
    ascent *climb = context;
    const double each = 1 / (double)climb->likelihood.count;
    LGP_TRY(lgp_check_cancel(climb->cancel, error));
    set_values(climb, at);
    *loss = lgp_likelihood_loss(&climb->likelihood, climb->gradient);
    if (!isfinite(*loss)) return LGP_OK;

    for (size_t i = 0; i < climb->count; i++) gradient[i] = climb->gradient[climb->places[i]];
    if (climb->pulls) {
        *loss += jacobian(climb);
        gradient[climb->count] = slope_by_shift(climb);
    }
    *loss = each * (*loss + add_priors(climb, at, gradient));
    for (size_t i = 0; i < free_count(climb); i++) gradient[i] *= each;
    if (*loss < climb->least_loss) {
        climb->least_loss = *loss;
        climb->level = climb->candidate->form.values[LGP_LEVEL];
        climb->signal = climb->candidate->form.values[LGP_SIGNAL];
        climb->candidate->error = climb->likelihood.error;
    }
    return LGP_OK;
}

static lgp_status descend(ascent *climb, int evaluations, lgp_error *error) {
    const double observations = (double)climb->likelihood.count;
    lgp_minimum minimum = {objective,   climb,       free_count(climb),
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
                    .training = training,
                    .terms = terms,
                    .cancel = workspace->cancel,
                    .least_loss = INFINITY,
                    .level = values[LGP_LEVEL],
                    .signal = values[LGP_SIGNAL]};
    double *room;
    LGP_TRY(lgp_candidate_likelihood(candidate, training, terms, 5 * size + terms.count, workspace,
                                     &climb.likelihood, &room, error));
    if (climb.likelihood.count < LGP_MIN_ROWS) return LGP_OK;
    climb.gradient = room;
    climb.low = room + size;
    climb.high = room + 2 * size;
    climb.best = room + 3 * size;
    climb.places = (size_t *)(room + 4 * size);
    if (candidate->shift > 0 && !terms.keeps_shift) climb.pulls = room + 5 * size;
    list_free_values(&climb);

    LGP_TRY(descend(&climb, terms.evaluations, error));
    set_values(&climb, climb.best);
    values[LGP_LEVEL] = climb.level;
    values[LGP_SIGNAL] = climb.signal;
    candidate->loss = climb.least_loss * (double)climb.likelihood.count + (climb.pulls ? 0 : jacobian(&climb));
    return LGP_OK;
}
