#include "core/src/fit/global/structure.h"

#include <stdlib.h>

#include "core/src/fit/global/moves.h"

#define USUAL_EVALUATIONS 1000 /* Of a whole search, as it is planned. */
#define PLANNED_CLIMBS 14
#define LEAST_EVALUATIONS 12
#define MOST_EVALUATIONS 300
#define LEAST_COUNT 100
#define GROWTH_ROUNDS 5
#define FEWEST_FOR_STRUCTURE 12 /* Sites. */

size_t lgp_affordable_count(const lgp_form *form, const lgp_training *training, double evaluations,
                            double seconds) {
    size_t count = training->count;
    while (count > LEAST_COUNT && evaluations * lgp_likelihood_cost(form, count) > seconds) count--;
    return count;
}

typedef struct {
    lgp_candidate *candidates;
    const lgp_climb_terms *terms;
    const lgp_training *training;
} climbs;

static lgp_status climb_one(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    const climbs *all = context;
    return lgp_candidate_climb(&all->candidates[i], all->training, all->terms[i], workspace, error);
}

lgp_status lgp_climb_all(lgp_candidate *candidates, const lgp_climb_terms *terms, size_t count,
                         const lgp_training *training, lgp_runner *runner, lgp_error *error) {
    const double seconds = terms->evaluations * lgp_likelihood_cost(&candidates->form, terms->count);
    return runner->run_tasks(runner, count, seconds, climb_one, &(climbs){candidates, terms, training}, error);
}

typedef struct {
    lgp_runner *runner;
    lgp_move_setting setting;
    lgp_candidate *best, *trials;
    lgp_move moves[LGP_MOVES]; /* Of the present round. */
    double seconds_left, seconds_a_climb;
    lgp_error *error;
} structure_search;

static lgp_status try_move(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    const structure_search *search = context;
    const size_t count = search->setting.count;
    lgp_candidate *trial = &search->trials[i];
    lgp_candidate_assign(trial, search->best);
    LGP_TRY(lgp_make_move(search->moves[i], trial, &search->setting, workspace, error));
    const double affordable = search->seconds_a_climb / lgp_likelihood_cost(&trial->form, count);
    const lgp_climb_terms terms = {count, LGP_EVERY_FOLD,
                                   (int)lgp_clamp(affordable, LEAST_EVALUATIONS, MOST_EVALUATIONS)};
    return lgp_candidate_climb(trial, search->setting.training, terms, workspace, error);
}

#define MOVE(name) (1U << (name))
#define STARTS (MOVE(LGP_START_EVEN) | MOVE(LGP_START_PLAIN) | MOVE(LGP_START_PLAIN_ROUGH) | MOVE(LGP_START_SHORT))
#define SCALES (MOVE(LGP_FREE_WARPS) | MOVE(LGP_LOG_INPUTS) | MOVE(LGP_LOG_OUTPUT) | MOVE(LGP_LOG_BOTH))
#define GROWTH (MOVE(LGP_ADD_GENTLE_PARTS) | MOVE(LGP_ADD_SHARP_PARTS) | MOVE(LGP_ADD_DIRECTIONS) | MOVE(LGP_GO_ON))
#define REVISION (MOVE(LGP_FREE_WARPS) | MOVE(LGP_SMOOTHER) | MOVE(LGP_ROUGHER) | MOVE(LGP_SHIFT_OUTPUT))

/* Makes each of the moves that applies, and keeps the best result if it scores better. */
static lgp_status run_round(structure_search *search, unsigned moves, bool *gained) {
    const lgp_training *training = search->setting.training;
    size_t count = 0;
    for (lgp_move move = 0; move < LGP_MOVES; move++) {
        if (moves & MOVE(move) && lgp_move_applies(move, search->best, &search->setting))
            search->moves[count++] = move;
    }
    LGP_TRY(
        search->runner->run_tasks(search->runner, count, search->seconds_a_climb, try_move, search, search->error));

    *gained = false;
    for (const lgp_candidate *trial = search->trials; trial < search->trials + count; trial++) {
        search->seconds_left -= trial->cost;
        if (!(lgp_candidate_score(trial, training) < lgp_candidate_score(search->best, training))) continue;
        lgp_candidate_assign(search->best, trial);
        *gained = true;
    }
    return LGP_OK;
}

static bool is_finished(const structure_search *search) {
    return search->best->error < LGP_NEGLIGIBLE || search->seconds_left <= 0 ||
           search->setting.count < FEWEST_FOR_STRUCTURE;
}

/* Growth and revision take turns, until neither gains. */
static lgp_status grow(structure_search *search, bool *grew) {
    int idle_rounds = 0;
    *grew = false;
    for (int round = 0; round < GROWTH_ROUNDS && idle_rounds < 2 && !is_finished(search); round++) {
        bool gained;
        LGP_TRY(run_round(search, round % 2 ? REVISION : GROWTH, &gained));
        idle_rounds = gained ? 0 : idle_rounds + 1;
        if (gained) *grew = true;
    }
    return LGP_OK;
}

/* No log scale becomes a finalist before it has had this chance, unless it is as good as exact. */
static lgp_status offer_shift(structure_search *search) {
    bool gained;
    return search->best->error < LGP_NEGLIGIBLE ? LGP_OK : run_round(search, MOVE(LGP_SHIFT_OUTPUT), &gained);
}

static lgp_status run_phases(structure_search *search, lgp_candidate *finalists, size_t *count) {
    bool gained;
    LGP_TRY(run_round(search, STARTS, &gained));
    LGP_TRY(offer_shift(search));
    lgp_candidate_assign(&finalists[(*count)++], search->best);
    if (is_finished(search)) return LGP_OK;

    LGP_TRY(run_round(search, SCALES, &gained));
    if (gained) LGP_TRY(offer_shift(search));
    if (gained) lgp_candidate_assign(&finalists[(*count)++], search->best);
    LGP_TRY(grow(search, &gained));
    if (gained) lgp_candidate_assign(&finalists[(*count)++], search->best);
    return LGP_OK;
}

lgp_status lgp_search_structure(const lgp_fit_problem *problem, const lgp_training *training, double seconds,
                                lgp_candidate *finalists, size_t *count, lgp_error *error) {
    const size_t inputs = problem->design->inputs;
    *count = 0;
    lgp_candidate *best = lgp_candidates_new(1 + LGP_MOVES, inputs);
    if (!best) return lgp_no_memory(error);
    best->form.axes = inputs;
    best->form.values[LGP_SIGNAL] = 1;
    best->scale = training->observations[LGP_LINEAR] ? LGP_LINEAR : LGP_LOGGED;
    best->loss = INFINITY;

    structure_search search = {.runner = problem->runner,
                               .setting = {training,
                                           lgp_affordable_count(&best->form, training, USUAL_EVALUATIONS, seconds),
                                           problem->local},
                               .best = best,
                               .trials = best + 1,
                               .seconds_left = seconds,
                               .seconds_a_climb = seconds / PLANNED_CLIMBS,
                               .error = error};
    lgp_status status = lgp_set_ranges(&best->form, problem, error);
    if (status == LGP_OK) status = run_phases(&search, finalists, count);
    free(best);
    return status;
}
