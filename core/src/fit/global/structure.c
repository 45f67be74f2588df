#include "core/src/fit/global/structure.h"

#include <stdlib.h>

#include "core/src/fit/global/climb.h"
#include "core/src/fit/global/moves.h"

#define USUAL_EVALUATIONS 1000 /* Of a whole search, as it is planned. */
#define PLANNED_CLIMBS 14
#define LEAST_EVALUATIONS 12
#define MOST_EVALUATIONS 300
#define LEAST_COUNT 100
#define GROWTH_ROUNDS 8
#define IDLE_ROUNDS 2 /* That gain under a nat, after which the search ends. */
#define MOST_LEADERS 10
#define WITHIN_REACH 12         /* Nats behind the best. Moves are made from no worse a candidate. */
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
    if (all->terms[i].evaluations == 0) return LGP_OK;
    return lgp_candidate_climb(&all->candidates[i], all->training, all->terms[i], workspace, error);
}

lgp_status lgp_climb_all(lgp_candidate *candidates, const lgp_climb_terms *terms, size_t count,
                         const lgp_training *training, lgp_runner *runner, lgp_error *error) {
    if (count == 0) return LGP_OK;
    const double seconds = terms->evaluations * lgp_likelihood_cost(&candidates->form, terms->count);
    return runner->run_tasks(runner, count, seconds, climb_one, &(climbs){candidates, terms, training}, error);
}

typedef struct {
    lgp_runner *runner;
    lgp_move_setting setting;
    lgp_candidate
        *leaders; /* The best of each family and smoothness so far, best first. Before the starts, a blank. */
    size_t leader_count;
    lgp_candidate *trials, *start;
    lgp_move moves[LGP_MOVES]; /* Of the present round. */
    double seconds_left, seconds_a_climb;
    lgp_error *error;
} structure_search;

static lgp_status try_move(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    const structure_search *search = context;
    const size_t count = search->setting.count;
    lgp_candidate *trial = &search->trials[i];
    LGP_TRY(lgp_make_move(search->moves[i], trial, &search->setting, workspace, error));
    const double affordable = search->seconds_a_climb / lgp_likelihood_cost(&trial->form, count);
    const lgp_climb_terms terms = {count, LGP_EVERY_FOLD,
                                   (int)lgp_clamp(affordable, LEAST_EVALUATIONS, MOST_EVALUATIONS), false};
    return lgp_candidate_climb(trial, search->setting.training, terms, workspace, error);
}

#define MOVE(name) (1U << (name))
#define STARTS (MOVE(LGP_START_EVEN) | MOVE(LGP_START_PLAIN) | MOVE(LGP_START_SHORT))
#define SCALES (MOVE(LGP_FREE_WARPS) | MOVE(LGP_LOG_INPUTS) | MOVE(LGP_LOG_OUTPUT) | MOVE(LGP_LOG_BOTH))
#define SCALES_TOGETHER (MOVE(LGP_FREE_WARPS) | MOVE(LGP_LOG_OUTPUT))
#define FAMILIES (MOVE(LGP_TO_PRODUCT) | MOVE(LGP_TO_ANOVA) | MOVE(LGP_ADD_SHARP_PARTS) | MOVE(LGP_ADD_DIRECTION))
#define GROWTH                                                                                                     \
    (MOVE(LGP_ADD_DIRECTION) | MOVE(LGP_ADD_GENTLE_PARTS) | MOVE(LGP_FREE_WARPS) | MOVE(LGP_SMOOTHER) |            \
     MOVE(LGP_ROUGHER) | MOVE(LGP_SHIFT_OUTPUT) | MOVE(LGP_GO_ON))

static bool are_of_one_family(const lgp_candidate *a, const lgp_candidate *b) {
    return a->scale == b->scale && a->form.joining == b->form.joining && a->form.parts == b->form.parts &&
           a->form.directions == b->form.directions;
}

static bool are_alike(const lgp_candidate *a, const lgp_candidate *b) {
    return are_of_one_family(a, b) && a->form.kernel == b->form.kernel;
}

static double score_of(const structure_search *search, const lgp_candidate *candidate) {
    return lgp_candidate_score(candidate, search->setting.training, search->setting.count);
}

/* It takes the place of its family's leader, or of the last one, if it scores better. */
static void enter(structure_search *search, const lgp_candidate *trial) {
    lgp_candidate *leaders = search->leaders;
    size_t at = 0;
    while (at < search->leader_count && !are_alike(&leaders[at], trial)) at++;
    if (at == MOST_LEADERS) at--;
    if (at < search->leader_count && !(score_of(search, trial) < score_of(search, &leaders[at]))) return;
    if (at == search->leader_count) search->leader_count++;
    for (; at > 0 && score_of(search, trial) < score_of(search, &leaders[at - 1]); at--)
        lgp_candidate_assign(&leaders[at], &leaders[at - 1]);
    lgp_candidate_assign(&leaders[at], trial);
}

/* The best candidate from which the move is still to be made, or NULL. */
static lgp_candidate *source_for(const structure_search *search, lgp_move move, double reach) {
    for (lgp_candidate *leader = search->leaders; leader < search->leaders + search->leader_count; leader++) {
        if (score_of(search, leader) > score_of(search, search->leaders) + reach) break;
        if (lgp_move_applies(move, leader, &search->setting)) return leader;
    }
    return NULL;
}

/* Makes each of the moves that applies to a candidate within `reach` nats of the best. */
static lgp_status run_round(structure_search *search, unsigned moves, double reach) {
    size_t count = 0;
    for (lgp_move move = LGP_MOVES; move-- > 0;) { /* The longest climbs first. */
        lgp_candidate *source = moves & MOVE(move) ? source_for(search, move, reach) : NULL;
        if (!source) continue;
        source->tried |= MOVE(move);
        lgp_candidate_assign(&search->trials[count], source);
        search->trials[count].tried = move == LGP_GO_ON ? source->tried | moves : 0;
        if (move == LGP_SMOOTHER) search->trials[count].tried = MOVE(LGP_ROUGHER);
        if (move == LGP_ROUGHER) search->trials[count].tried = MOVE(LGP_SMOOTHER);
        search->trials[count].tried &= ~MOVE(LGP_GO_ON);
        search->moves[count++] = move;
    }
    LGP_TRY(
        search->runner->run_tasks(search->runner, count, search->seconds_a_climb, try_move, search, search->error));
    for (const lgp_candidate *trial = search->trials; trial < search->trials + count; trial++) {
        search->seconds_left -= trial->cost;
        enter(search, trial);
    }
    return LGP_OK;
}

static bool is_exact(const structure_search *search) { return search->leaders->error < LGP_NEGLIGIBLE; }

static bool is_finished(const structure_search *search) {
    return is_exact(search) || search->seconds_left <= 0 || search->setting.count < FEWEST_FOR_STRUCTURE;
}

/* No log scale becomes a finalist before it has had this chance, unless it is as good as exact. */
static lgp_status offer_shift(structure_search *search) {
    return is_exact(search) ? LGP_OK : run_round(search, MOVE(LGP_SHIFT_OUTPUT), 0);
}

static lgp_status run_rounds(structure_search *search) {
    LGP_TRY(run_round(search, STARTS, 0));
    lgp_candidate_assign(search->start, search->leaders);
    if (!is_finished(search)) LGP_TRY(run_round(search, SCALES, 0));
    if (!is_finished(search)) LGP_TRY(run_round(search, SCALES_TOGETHER, 0));
    /* Or else the shift would be credited with what the longer climb gains, and then be slow to leave. */
    if (search->leaders->converged) LGP_TRY(offer_shift(search));
    if (!is_finished(search)) LGP_TRY(run_round(search, FAMILIES, 0));
    int idle_rounds = 0;
    for (int round = 0; round < GROWTH_ROUNDS && idle_rounds < IDLE_ROUNDS && !is_finished(search); round++) {
        const double before = score_of(search, search->leaders);
        LGP_TRY(run_round(search, GROWTH, WITHIN_REACH));
        idle_rounds = score_of(search, search->leaders) < before - 1 ? 0 : idle_rounds + 1;
    }
    return offer_shift(search);
}

static bool has_its_family(const lgp_candidate *finalists, size_t count, const lgp_candidate *candidate) {
    for (size_t i = 0; i < count; i++) {
        if (are_of_one_family(&finalists[i], candidate)) return true;
    }
    return false;
}

static size_t list_finalists(const structure_search *search, lgp_candidate *finalists) {
    size_t count = 0;
    bool has_start = false;
    const lgp_candidate *logged = NULL;
    for (size_t i = 0; i < search->leader_count && count < (is_exact(search) ? 1 : LGP_FINALISTS - 1); i++) {
        const lgp_candidate *leader = &search->leaders[i];
        if (has_its_family(finalists, count, leader)) continue;
        lgp_candidate_assign(&finalists[count], leader);
        has_start = has_start || (are_alike(leader, search->start) && leader->warped == search->start->warped);
        if (leader->scale == LGP_LOGGED && !logged) logged = leader;
        if (leader->scale == LGP_LOGGED) finalists[count].shift = logged->shift;
        count++;
    }
    if (has_start) return count;
    lgp_candidate_assign(&finalists[count], search->start);
    if (search->start->scale == LGP_LOGGED && logged) finalists[count].shift = logged->shift;
    return count + 1;
}

lgp_status lgp_search_structure(const lgp_fit_problem *problem, const lgp_training *training, double seconds,
                                lgp_candidate *finalists, size_t *count, lgp_error *error) {
    const size_t inputs = problem->design->inputs;
    *count = 0;
    lgp_candidate *blank = lgp_candidates_new(MOST_LEADERS + 1 + LGP_MOVES, inputs);
    if (!blank) return lgp_no_memory(error);
    blank->form.axes = inputs;
    blank->form.values[LGP_SIGNAL] = 1;
    blank->scale = training->observations[LGP_LINEAR] ? LGP_LINEAR : LGP_LOGGED;
    blank->loss = INFINITY;

    structure_search search = {.runner = problem->runner,
                               .setting = {training,
                                           lgp_affordable_count(&blank->form, training, USUAL_EVALUATIONS, seconds),
                                           problem->local},
                               .leaders = blank,
                               .leader_count = 1,
                               .start = blank + MOST_LEADERS,
                               .trials = blank + MOST_LEADERS + 1,
                               .seconds_left = seconds,
                               .seconds_a_climb = seconds / PLANNED_CLIMBS,
                               .error = error};
    lgp_status status = lgp_set_ranges(&blank->form, problem, error);
    if (status == LGP_OK) status = run_rounds(&search);
    if (status == LGP_OK) *count = list_finalists(&search, finalists);
    free(blank);
    return status;
}
