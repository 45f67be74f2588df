#include "core/src/fit/outputs/outputs.h"

#include <stdlib.h>

#include "core/src/fit/global/large.h"
#include "core/src/fit/global/sloped.h"
#include "core/src/fit/global/small.h"
#include "core/src/fit/local/plain.h"
#include "core/src/fit/sample.h"
#include "core/src/model/local.h"

#define HELD_OUT 1200
#define QUICK_HELD_OUT 500

/* NULL unless its exact process answers. Otherwise the plain model matters, and all is fitted afresh. */
static const lgp_roots_stage *resumable(const lgp_stage *earlier) {
    if (!earlier || earlier->kind != &lgp_roots_kind) return NULL;
    const lgp_roots_stage *roots = (const lgp_roots_stage *)earlier;
    const bool is_usual = roots->usual == LGP_SMOOTH_BRANCH;
    return is_usual && earlier->children[LGP_PLAIN_BRANCH]->kind == &lgp_local_kind ? roots : NULL;
}

/* *uses_plain says whether the plain model answers by default. */
static lgp_status fit_output(lgp_fit_problem problem, const lgp_roots_stage *earlier, lgp_stage **tree,
                             bool *uses_plain, lgp_error *error) {
    lgp_local_stage *plain = lgp_local_stage_new(problem.design->inputs);
    *tree = (lgp_stage *)plain;
    if (!plain) return lgp_no_memory(error);
    *uses_plain = true;
    if (problem.design->effort == LGP_NO_EFFORT) return LGP_OK;

    if (earlier) problem.earlier = &((const lgp_local_stage *)earlier->stage.children[LGP_PLAIN_BRANCH])->model;
    LGP_TRY(lgp_fit_local_stage(&problem, &plain->model, error));
    if (!lgp_output_varies(&problem)) return LGP_OK;

    problem.local = &plain->model;
    lgp_roots_stage *roots = lgp_stage_new(&lgp_roots_kind);
    *tree = lgp_stage_over((lgp_stage *)roots, *tree);
    if (!*tree) return lgp_no_memory(error);
    const bool is_small = problem.design->site_count <= LGP_EXACT_SITES;
    LGP_TRY(is_small ? lgp_fit_small(&problem, earlier, roots, error) : lgp_fit_large(&problem, roots, error));
    if (is_small && problem.design->probes) LGP_TRY(lgp_fit_sloped(&problem, roots, error));
    roots->error = fmin(roots->error * sqrt(problem.flattery), LGP_MAX_VALUE);
    *uses_plain = roots->usual == LGP_PLAIN_BRANCH;
    return LGP_OK;
}

static lgp_status fit_outputs(lgp_fit_problem *problem, lgp_fit_span span, lgp_stage **trees, lgp_error *error) {
    const lgp_design *design = problem->design;
    const size_t most_held_out = design->effort == LGP_QUICK ? QUICK_HELD_OUT : HELD_OUT;
    problem->held_out = lgp_least(most_held_out, problem->sample_count / 2); /* The rest are left for validation. */
    problem->share = span.share / (double)design->outputs;

    bool any_uses_plain = false;
    for (size_t output = 0; output < design->outputs; output++) {
        problem->output = output;
        problem->done_before = span.done_before + (double)output * problem->share;
        bool uses_plain;
        lgp_stage *earlier = trees[output];
        const lgp_status status = fit_output(*problem, resumable(earlier), &trees[output], &uses_plain, error);
        lgp_stage_free(earlier);
        LGP_TRY(status);
        LGP_TRY(lgp_stage_prepare(trees[output], lgp_source_of(design, output), NULL, problem->runner, error));
        any_uses_plain = any_uses_plain || uses_plain;
    }
    /* The fit has built the indexes of the plain models, which only an option would use now. */
    if (!any_uses_plain) lgp_indexes_drop(design);
    return LGP_OK;
}

lgp_status lgp_fit_outputs(const lgp_design *design, double flattery, lgp_runner *runner, lgp_fit_span span,
                           lgp_stage **trees, lgp_error *error) {
    lgp_fit_problem problem = {.design = design, .flattery = flattery, .runner = runner};
    if (design->effort == LGP_NO_EFFORT) return fit_outputs(&problem, span, trees, error);
    if (design->site_count < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID,
                        "a model needs rows at %d or more distinct points, but the %zu rows are at %zu",
                        LGP_MIN_ROWS, design->rows, design->site_count);

    lgp_entry *sample;
    lgp_status status = lgp_draw_sample(design, &sample, &problem.sample_count, error);
    problem.sample = sample;
    if (status == LGP_OK) status = fit_outputs(&problem, span, trees, error);
    free(sample);
    return status;
}
