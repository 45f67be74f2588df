#include "core/src/fit/global/finalists.h"

#include <stdlib.h>

#include "core/src/predict/cpu.h"

#define POLISH_SHARE 0.55 /* Of the seconds. The folds have the rest. */
#define RESUMED_SHARE 0.3
#define POLISH_EVALUATIONS 30 /* The polish is on as many sites as allow these. */
#define LEAST_EVALUATIONS 8
#define MOST_EVALUATIONS 200
#define SITES_A_PARAMETER 20 /* With more, a finalist has no folds. */
/* Each parameter hides this many sites' worth of squared error. Folds hide less, but start from the whole fit. */
#define FLATTERY 2
#define FOLDS_FLATTERY 0.7
/* What a value of a direction counts beyond that. A fold keeps the ridge that all the sites found. */
#define DIRECTION_FLATTERY 2

lgp_status lgp_finalists_open(lgp_finalists *finalists, size_t inputs, lgp_error *error) {
    finalists->candidates = lgp_candidates_new((size_t)LGP_FINALISTS * (1 + LGP_FOLDS), inputs);
    return finalists->candidates ? LGP_OK : lgp_no_memory(error);
}

void lgp_finalists_close(lgp_finalists *finalists) {
    free(finalists->candidates);
    lgp_expansion_free(&finalists->noise);
}

static int affordable_evaluations(const lgp_form *form, size_t count, double seconds) {
    return (int)lgp_clamp(seconds / lgp_likelihood_cost(form, count), LEAST_EVALUATIONS, MOST_EVALUATIONS);
}

/* Without noise, only rounding limits how well a site foretells a near one. The likelihood would then choose
 * whatever rounds least, rather than what predicts between the sites. */
static lgp_training sites_for(const lgp_candidate *candidate, lgp_training training, size_t apart) {
    if (lgp_has_no_noise(&candidate->form)) training.count = apart;
    return training;
}

lgp_status lgp_polish(lgp_finalists *finalists, const lgp_training *training, size_t apart, double seconds,
                      lgp_runner *runner, lgp_error *error) {
    const size_t count = finalists->count;
    const double each = seconds / (double)(finalists->is_resumed ? LGP_FINALISTS - 1 : lgp_most(count, 2));
    const double spent = finalists->is_resumed ? RESUMED_SHARE * each : each;
    lgp_climb_terms whole[LGP_FINALISTS] = {{0}};
    lgp_climb_terms folds[LGP_FINALISTS * LGP_FOLDS] = {{0}};
    bool had_folds[LGP_FINALISTS];
    for (size_t i = 0; i < count; i++) {
        const lgp_candidate *candidate = &finalists->candidates[i];
        const lgp_form *form = &candidate->form;
        const lgp_training own = sites_for(candidate, *training, apart);
        const bool has_folds =
            own.count < SITES_A_PARAMETER * (1 + lgp_candidate_parameters(candidate, training->design));
        const double share = has_folds ? POLISH_SHARE : 1;
        const size_t sites = lgp_affordable_count(form, &own, POLISH_EVALUATIONS, share * each);
        had_folds[i] = finalists->has_folds[i];
        finalists->has_folds[i] = has_folds;
        whole[i] =
            (lgp_climb_terms){sites, LGP_EVERY_FOLD, affordable_evaluations(form, sites, share * spent), true};
        const int evaluations =
            affordable_evaluations(form, sites - sites / LGP_FOLDS, (1 - share) * spent / LGP_FOLDS);
        for (size_t fold = 0; has_folds && fold < LGP_FOLDS; fold++)
            folds[i * LGP_FOLDS + fold] = (lgp_climb_terms){sites, fold, evaluations, true};
    }
    LGP_TRY(lgp_climb_all(finalists->candidates, whole, count, training, runner, error));
    for (size_t i = 0; i < count * LGP_FOLDS; i++) {
        if (!had_folds[i / LGP_FOLDS])
            lgp_candidate_assign(lgp_folds_of(finalists, 0) + i, &finalists->candidates[i / LGP_FOLDS]);
    }
    return lgp_climb_all(lgp_folds_of(finalists, 0), folds, count * LGP_FOLDS, training, runner, error);
}

typedef struct {
    const lgp_finalists *finalists;
    const lgp_fit_problem *problem;
    const lgp_training *training;
    lgp_trial_rows rows;
    lgp_left_out *results;
} trials;

static lgp_status try_finalist(const trials *job, size_t i, lgp_runner *runner, lgp_error *error) {
    const lgp_design *design = job->problem->design;
    const lgp_finalists *finalists = job->finalists;
    const lgp_link link = lgp_candidate_link(&finalists->candidates[i], job->training);
    lgp_form folds[LGP_FOLDS];
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) folds[fold] = lgp_folds_of(finalists, i)[fold].form;

    lgp_observation *sites;
    lgp_status status = lgp_observe(design, job->problem->output, &link, NULL, design->site_count, &sites, error);
    if (status == LGP_OK) status = lgp_observe_noise(sites, design->site_count, &finalists->noise, design, error);
    const lgp_leave_out_terms terms = {design,
                                       sites,
                                       folds,
                                       finalists->has_folds[i] ? LGP_FOLDS : 1,
                                       job->rows.rows,
                                       job->rows.count,
                                       job->rows.company,
                                       0};
    if (status == LGP_OK) status = lgp_leave_out(&terms, runner, job->results + i * job->rows.count, error);
    free(sites);
    return status;
}

static bool is_wanted(const trials *job, size_t i) { return !job->rows.wanted || job->rows.wanted[i]; }

/* Those with one inverse each go side by side. */
static lgp_status try_if_without_folds(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    const trials *job = context;
    if (job->finalists->has_folds[i] || !is_wanted(job, i)) return LGP_OK;
    lgp_task_runner own = lgp_task_runner_on(workspace);
    return try_finalist(job, i, &own.runner, error);
}

lgp_status lgp_try_finalists(const lgp_finalists *finalists, const lgp_fit_problem *problem,
                             const lgp_training *training, lgp_trial_rows rows, lgp_left_out *results,
                             lgp_error *error) {
    trials job = {finalists, problem, training, rows, results};
    lgp_runner *runner = problem->runner;
    for (size_t i = 0; i < finalists->count; i++) {
        if (finalists->has_folds[i] && is_wanted(&job, i)) LGP_TRY(try_finalist(&job, i, runner, error));
    }
    return runner->run_tasks(runner, finalists->count, lgp_leave_out_cost(problem->design, 1), try_if_without_folds,
                             &job, error);
}

double lgp_finalist_flattery(const lgp_finalists *finalists, size_t i, const lgp_training *training) {
    const lgp_candidate *candidate = &finalists->candidates[i];
    const double parameters = (double)lgp_candidate_parameters(candidate, training->design) +
                              DIRECTION_FLATTERY * (double)(candidate->form.directions * candidate->form.inputs);
    return 1 + (finalists->has_folds[i] ? FOLDS_FLATTERY : FLATTERY) * parameters / (double)training->count;
}
