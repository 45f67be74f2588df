#include "core/src/model/uneven.h"

#include "core/src/data/observations.h"

enum { MODEL, FACTOR, CHILDREN };

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    LGP_TRY(lgp_prepare_child(stage, MODEL, stage->source, earlier, runner, error));
    return lgp_prepare_child(stage, FACTOR, stage->source, earlier, runner, error);
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    LGP_TRY(lgp_stage_predict(stage->children[MODEL], call, belief));
    if (!belief->noise || call->root == LGP_PAPER) return LGP_OK;

    lgp_scratch scratch = {0};
    const lgp_call of_means = lgp_call_for_means(call->runner, call->error);
    const lgp_belief logarithm =
        lgp_belief_like(&(lgp_belief){.count = belief->count, .points = belief->points}, &of_means, &scratch);
    lgp_status status = lgp_scratch_status(&scratch, call->error);
    if (status == LGP_OK) status = lgp_stage_predict(stage->children[FACTOR], &of_means, &logarithm);
    for (size_t i = 0; i < belief->count && status == LGP_OK; i++)
        belief->noise[i] *= lgp_noise_factor(logarithm.mean[i]);
    lgp_scratch_free(&scratch);
    return status;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    lgp_stage_describe(stage->children[MODEL], call, traits);
    traits->noise_varies = true;
}

static const lgp_stage_field fields[] = {{0}};

const lgp_stage_kind lgp_uneven_kind = {.name = "uneven",
                                        .bytes = sizeof(lgp_stage),
                                        .fewest_children = CHILDREN,
                                        .most_children = CHILDREN,
                                        .fields = fields,
                                        .prepare = prepare,
                                        .predict = predict,
                                        .describe = describe};
