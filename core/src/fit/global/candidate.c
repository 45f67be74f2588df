#include "core/src/fit/global/candidate.h"

#include <stdlib.h>

#define PARAMETER_CHARGE 1.5 /* Nats, */
#define CROWDING_CHARGE 5    /* and this many more, times the parameters for each site. */
/* Nats. A pure logarithm says that the output can never reach 0. That the rows happen to be positive is no evidence
 * of that, so it must be clearly likelier than a shifted one. */
#define POSITIVITY_CHARGE 3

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

bool lgp_candidate_fits(const lgp_candidate *candidate, const lgp_design *design, size_t row, size_t k) {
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
        for (size_t k = 0; k < design->inputs; k++) count += lgp_candidate_fits(candidate, design, row, k);
    }
    return count;
}

double lgp_candidate_score(const lgp_candidate *candidate, const lgp_training *training, size_t sites) {
    const double parameters = (double)lgp_candidate_parameters(candidate, training->design);
    const bool rules_out_zero = candidate->scale == LGP_LOGGED && training->may_shift && candidate->shift == 0;
    return candidate->loss + (rules_out_zero ? POSITIVITY_CHARGE : 0) +
           (PARAMETER_CHARGE + CROWDING_CHARGE * parameters / (double)sites) * parameters;
}

static void lay_out(lgp_likelihood *likelihood, lgp_arena *arena, size_t spare, double **spare_room) {
    lgp_likelihood_take(likelihood, arena);
    *spare_room = lgp_take_doubles(arena, spare);
}

void lgp_take_observations(const lgp_likelihood *likelihood, const lgp_candidate *candidate,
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

size_t lgp_count_observations(const lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms) {
    const lgp_observation *all = training->observations[candidate->scale];
    size_t count = 0;
    for (size_t i = 0; i < terms.count; i++)
        count += lgp_fold_of(training->design, all[i].row) != terms.without_fold;
    return count;
}

lgp_status lgp_candidate_likelihood(lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms,
                                    size_t spare, lgp_workspace *workspace, lgp_likelihood *likelihood,
                                    double **spare_room, lgp_error *error) {
    *likelihood = (lgp_likelihood){.simd = workspace->simd,
                                   .form = &candidate->form,
                                   .count = lgp_count_observations(candidate, training, terms)};
    lgp_arena arena = {0};
    lay_out(likelihood, &arena, spare, spare_room);
    LGP_TRY(lgp_workspace_reserve(workspace, arena.used, &arena, error));
    lay_out(likelihood, &arena, spare, spare_room);

    lgp_take_observations(likelihood, candidate, training, terms, NULL);
    return LGP_OK;
}
