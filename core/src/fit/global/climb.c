#include "core/src/fit/global/climb.h"

#include "core/src/fit/global/scoring.h"

#define TOLERANCE 0.1 /* Nats. */
#define DIRECTION_STIFFNESS 3
#define SHIFT_PRIOR 0.3  /* Nats for each factor of e from the least output. */
#define LEAST_SHIFT 1e-3 /* Of that output. */
/* A warp that starts at a logarithm may go this far past it, so as not to stop there by chance. */
#define PAST_LOGARITHM 0.5

#define MOST_NUGGET 1e4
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
    lgp_scoring scoring;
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
    climb->scoring.low[climb->count] = log(LEAST_SHIFT * output->min);
    climb->scoring.high[climb->count] = log(output->centre + output->spread);
    climb->scoring.best[climb->count] = log(climb->candidate->shift);
}

static void list_free_values(ascent *climb) {
    const lgp_training *training = climb->training;
    const lgp_form *form = &climb->candidate->form;
    climb->places[0] = LGP_LOG_NUGGET;
    climb->scoring.low[0] = log(LGP_LEAST_JITTER);
    climb->scoring.high[0] = log(training->noiseless ? LGP_NOISELESS_NUGGET : MOST_NUGGET);
    climb->count = 1;
    for (size_t row = LGP_WARP; row < LGP_FIRST_DIRECTION + form->directions; row++) {
        for (size_t k = 0; k < form->inputs; k++) {
            if (!lgp_candidate_fits(climb->candidate, training->design, row, k)) continue;
            const size_t place = (size_t)(lgp_form_row(form, row) + k - form->values);
            climb->scoring.low[climb->count] = prior_at(form, place)->low;
            climb->scoring.high[climb->count] = prior_at(form, place)->high;
            if (row == LGP_WARP)
                limit_warp(climb, k, &climb->scoring.low[climb->count], &climb->scoring.high[climb->count]);
            climb->places[climb->count++] = place;
        }
    }
    for (size_t i = 0; i < climb->count; i++) climb->scoring.best[i] = form->values[climb->places[i]];
    if (climb->pulls) list_shift(climb);
}

/* A prior on free value i, past the nugget. It is a parabola near 0, and rises by `slope` a unit far from it. */
typedef struct {
    double offset, slope;
} value_prior;

static value_prior prior_of(const ascent *climb, const double *at, size_t i) {
    if (i == climb->count) return (value_prior){at[i] - log(climb->training->output->min), SHIFT_PRIOR};
    const row_prior *prior = prior_at(&climb->candidate->form, climb->places[i]);
    return (value_prior){at[i] - prior->usual, prior->slope};
}

static double prior_loss(const ascent *climb, const double *at) {
    double loss = NUGGET_PRIOR * log1p(exp(at[0]) / USUAL_NUGGET);
    for (size_t i = 1; i < climb->scoring.count; i++) {
        const value_prior prior = prior_of(climb, at, i);
        loss += prior.slope * (sqrt(1 + lgp_square(prior.offset)) - 1);
    }
    return loss;
}

/* A prior's curvature is taken as that of the parabola that touches it there. */
static void add_prior_slopes(const ascent *climb, const double *at) {
    const lgp_scoring *scoring = &climb->scoring;
    const double share = 1 / (1 + USUAL_NUGGET * exp(-at[0]));
    scoring->gradient[0] += NUGGET_PRIOR * share;
    scoring->diagonal[0] = NUGGET_PRIOR * share * (1 - share);
    for (size_t i = 1; i < scoring->count; i++) {
        const value_prior prior = prior_of(climb, at, i);
        const double root = sqrt(1 + lgp_square(prior.offset));
        scoring->gradient[i] += prior.slope * prior.offset / root;
        scoring->diagonal[i] = prior.slope / root;
    }
}

static void set_values(const ascent *climb, const double *at) {
    for (size_t i = 0; i < climb->count; i++) climb->candidate->form.values[climb->places[i]] = at[i];
    if (!climb->pulls) return;
    climb->candidate->shift = exp(at[climb->count]);
    lgp_take_observations(&climb->likelihood, climb->candidate, climb->training, climb->terms, climb->pulls);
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

static lgp_status evaluate(void *context, const double *at, double *loss, lgp_error *error) {
    ascent *climb = context;
    LGP_TRY(lgp_check_cancel(climb->cancel, error));
    set_values(climb, at);
    *loss = lgp_likelihood_loss(&climb->likelihood);
    if (!isfinite(*loss)) return LGP_OK;

    *loss += prior_loss(climb, at) + (climb->pulls ? jacobian(climb) : 0);
    if (*loss < climb->least_loss) {
        climb->least_loss = *loss;
        climb->level = climb->candidate->form.values[LGP_LEVEL];
        climb->signal = climb->candidate->form.values[LGP_SIGNAL];
    }
    return LGP_OK;
}

/* The information misses the curvature along a direction that has all but vanished, where the loss is a parabola
 * about 0. */
static void stiffen_directions(const ascent *climb, const double *at) {
    const lgp_scoring *scoring = &climb->scoring;
    const size_t directions = climb->candidate->form.directions;
    size_t each = 0;
    for (size_t k = 0; k < climb->candidate->form.inputs; k++)
        each += lgp_candidate_fits(climb->candidate, climb->training->design, LGP_FIRST_DIRECTION, k);
    for (size_t first = climb->count - directions * each; first < climb->count; first += each) {
        double lengths = LGP_TINY;
        double slopes = 0;
        for (size_t i = first; i < first + each; i++) {
            lengths += lgp_square(at[i]);
            slopes += lgp_square(scoring->gradient[i]);
        }
        for (size_t i = first; i < first + each; i++)
            scoring->diagonal[i] += DIRECTION_STIFFNESS * sqrt(slopes / lengths);
    }
}

static void differentiate(void *context, const double *at) {
    ascent *climb = context;
    const lgp_scoring *scoring = &climb->scoring;
    if (climb->pulls) {
        scoring->gradient[climb->count] = slope_by_shift(climb);
        for (size_t i = 0; i < climb->likelihood.count; i++)
            scoring->root[climb->count * scoring->stride + i] =
                climb->pulls[i] / climb->training->maps[LGP_LOGGED].scale;
    }
    const lgp_likelihood_slopes slopes = {climb->places, climb->count,    scoring->gradient,
                                          scoring->root, scoring->stride, scoring->count};
    lgp_likelihood_differentiate(&climb->likelihood, &slopes);
    add_prior_slopes(climb, at);
    stiffen_directions(climb, at);
    climb->candidate->error = climb->likelihood.error;
}

static void lay_out_climb(ascent *climb, bool fits_shift, lgp_arena *arena) {
    lgp_scoring_take(&climb->scoring, arena);
    climb->places = lgp_take(arena, climb->scoring.count, sizeof *climb->places);
    if (fits_shift) climb->pulls = lgp_take_doubles(arena, climb->terms.count);
}

static lgp_status open_climb(ascent *climb, lgp_workspace *workspace, lgp_error *error) {
    lgp_candidate *candidate = climb->candidate;
    const bool fits_shift = candidate->shift > 0 && !climb->terms.keeps_shift;
    climb->scoring =
        (lgp_scoring){.evaluate = evaluate,
                      .differentiate = differentiate,
                      .context = climb,
                      .count = 1 + lgp_candidate_parameters(candidate, climb->training->design) + fits_shift,
                      .rows = lgp_count_observations(candidate, climb->training, climb->terms) + 1,
                      .tolerance = TOLERANCE,
                      .evaluations = climb->terms.evaluations};
    climb->scoring.stride = lgp_round_up(climb->scoring.rows, LGP_PAD) + LGP_PAD;
    lgp_arena arena = {0};
    lay_out_climb(climb, fits_shift, &arena);
    double *room;
    LGP_TRY(lgp_candidate_likelihood(candidate, climb->training, climb->terms,
                                     lgp_steps_in(arena.used, sizeof *room), workspace, &climb->likelihood, &room,
                                     error));
    lay_out_climb(climb, fits_shift, &(lgp_arena){(char *)room, 0});
    climb->likelihood.fixes_warps = !candidate->warped;
    list_free_values(climb);
    return LGP_OK;
}

lgp_status lgp_candidate_climb(lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms,
                               lgp_workspace *workspace, lgp_error *error) {
    double *values = candidate->form.values;
    ascent climb = {.candidate = candidate,
                    .training = training,
                    .terms = terms,
                    .cancel = workspace->cancel,
                    .least_loss = INFINITY,
                    .level = values[LGP_LEVEL],
                    .signal = values[LGP_SIGNAL]};
    if (lgp_count_observations(candidate, training, terms) < LGP_MIN_ROWS) return LGP_OK;
    LGP_TRY(open_climb(&climb, workspace, error));
    LGP_TRY(lgp_scoring_minimise(&climb.scoring, error));

    set_values(&climb, climb.scoring.best);
    values[LGP_LEVEL] = climb.level;
    values[LGP_SIGNAL] = climb.signal;
    candidate->loss = climb.least_loss + (climb.pulls ? 0 : jacobian(&climb));
    candidate->converged = climb.scoring.converged;
    candidate->cost = (terms.evaluations - climb.scoring.evaluations) *
                      lgp_likelihood_cost(&candidate->form, climb.likelihood.count);
    return LGP_OK;
}
