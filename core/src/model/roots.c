#include "core/src/model/roots.h"

static const lgp_roots_stage *roots_of(const lgp_stage *stage) { return (const lgp_roots_stage *)stage; }

static size_t branch_for(const lgp_stage *stage, const lgp_call *call) {
    if (call->root == LGP_USUAL) return (size_t)roots_of(stage)->usual;
    return call->root == LGP_SMOOTH ? LGP_SMOOTH_BRANCH : LGP_PLAIN_BRANCH;
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    if ((size_t)roots_of(stage)->usual >= stage->child_count) return LGP_UNSUITED;
    for (size_t branch = 0; branch < stage->child_count; branch++)
        LGP_TRY(lgp_prepare_child(stage, branch, stage->source, earlier, runner, error));
    return LGP_OK;
}

static lgp_call plain_call(const lgp_call *call) {
    lgp_call plain = *call;
    plain.auxiliary = true;
    return plain;
}

static lgp_call smooth_call(const lgp_call *call) {
    return (lgp_call){
        .root = LGP_SMOOTH, .joint = LGP_JOINED, .auxiliary = true, .runner = call->runner, .error = call->error};
}

/* A joint local design knows little of points that are far apart. The smooth model may correlate them better. */
static bool may_borrow_correlations(const lgp_stage *stage, const lgp_call *call) {
    return call->joint == LGP_JOINED && call->root != LGP_PAPER && branch_for(stage, call) != LGP_SMOOTH_BRANCH;
}

/* The sum of the logarithms of a joint model's variances, in the output's units. */
static double doubt(const lgp_stage *branch, const lgp_call *call, const lgp_belief *belief) {
    lgp_traits traits = {0};
    lgp_stage_describe(branch, call, &traits);
    double sum = 0;
    for (size_t i = 0; i < belief->count; i++)
        sum += log(belief->covariance[i * belief->count + i] + LGP_TINY) +
               (traits.scale.logarithmic ? 2 * belief->mean[i] : 0);
    return sum;
}

static lgp_status borrow_correlations(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    const lgp_stage *smooth_branch = stage->children[LGP_SMOOTH_BRANCH];
    const lgp_call of_smooth = smooth_call(call);
    const size_t values = belief->count * belief->count;
    lgp_scratch scratch = {0};
    lgp_belief smooth = lgp_belief_like(belief, &of_smooth, &scratch);
    smooth.covariance = lgp_scratch_doubles(&scratch, values);

    lgp_status status = lgp_scratch_status(&scratch, call->error);
    if (status == LGP_OK) status = lgp_stage_predict(smooth_branch, &of_smooth, &smooth);
    if (status == LGP_OK &&
        doubt(smooth_branch, &of_smooth, &smooth) < doubt(stage->children[branch_for(stage, call)], call, belief))
        memcpy(belief->covariance, smooth.covariance, values * sizeof *smooth.covariance);
    lgp_scratch_free(&scratch);
    return status;
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    const size_t branch = branch_for(stage, call);
    lgp_belief own = *belief;
    if (branch != LGP_PLAIN_BRANCH && (lgp_wants_designs(belief) || belief->outside)) {
        const lgp_call of_plain = plain_call(call);
        const lgp_belief extras = lgp_extras_of(belief);
        LGP_TRY(lgp_stage_predict(stage->children[LGP_PLAIN_BRANCH], &of_plain, &extras));
        own = lgp_without_extras(belief);
    }
    LGP_TRY(lgp_stage_predict(stage->children[branch], call, &own));
    return belief->covariance && may_borrow_correlations(stage, call) ? borrow_correlations(stage, call, belief)
                                                                      : LGP_OK;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    const lgp_roots_stage *roots = roots_of(stage);
    const size_t branch = branch_for(stage, call);
    lgp_stage_describe(stage->children[branch], call, traits);
    traits->has_smooth = true;
    traits->error = roots->error;
    traits->validates_all = roots->fresh_count == 0 && call->root != LGP_PAPER;
    if (branch == LGP_PLAIN_BRANCH) return;
    traits->fresh_from = roots->fresh_from;
    traits->fresh_count = (size_t)roots->fresh_count;
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    const size_t branch = branch_for(stage, call);
    lgp_demand own = *demand;
    if (branch != LGP_PLAIN_BRANCH && (demand->designs || demand->outside)) {
        lgp_demand extras = *demand;
        extras.extras_alone = true;
        LGP_TRY(lgp_stage_needs(stage->children[LGP_PLAIN_BRANCH], call, &extras, needs));
        own.designs = false;
        own.outside = false;
    }
    LGP_TRY(lgp_stage_needs(stage->children[branch], call, &own, needs));
    if (!may_borrow_correlations(stage, call)) return LGP_OK;
    const lgp_call of_smooth = smooth_call(call);
    return lgp_stage_needs(stage->children[LGP_SMOOTH_BRANCH], &of_smooth, &(lgp_demand){.points = demand->points},
                           needs);
}

static const lgp_stage_field fields[] = {
    {"usual", offsetof(lgp_roots_stage, usual), LGP_WHOLE_FIELD, LGP_BRANCHES - 1},
    {"error", offsetof(lgp_roots_stage, error), LGP_REAL_FIELD, 0},
    {"fresh_count", offsetof(lgp_roots_stage, fresh_count), LGP_WHOLE_FIELD, LGP_MOST_CENTRES},
    {"fresh_from", offsetof(lgp_roots_stage, fresh_from), LGP_REAL_FIELD, 0},
    {0},
};

const lgp_stage_kind lgp_roots_kind = {.name = "roots",
                                       .bytes = sizeof(lgp_roots_stage),
                                       .fewest_children = LGP_SMOOTH_BRANCH + 1,
                                       .most_children = LGP_BRANCHES,
                                       .fields = fields,
                                       .prepare = prepare,
                                       .predict = predict,
                                       .describe = describe,
                                       .needs = needs};
