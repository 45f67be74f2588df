#include "core/src/model/average.h"

static const lgp_average_stage *average_of(const lgp_stage *stage) { return (const lgp_average_stage *)stage; }

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    const lgp_average_stage *average = average_of(stage);
    const size_t count = stage->child_count;
    if (average->weights.count != count) return LGP_UNSUITED;
    for (size_t c = 0; c < count; c++) {
        if (!(average->weights.values[c] >= 0)) return LGP_UNSUITED;
        LGP_TRY(lgp_prepare_child(stage, c, stage->source, earlier, runner, error));
    }
    return LGP_OK;
}

static lgp_call member_call(size_t c, const lgp_call *call, bool held_out) {
    lgp_call own = *call;
    if (c == 0) return own;
    own.auxiliary = true;
    own.means_alone = !held_out;
    own.joint = LGP_APART;
    return own;
}

/* The first member writes its spreads straight into the belief. */
static lgp_status ask_member(const lgp_stage *stage, size_t c, const lgp_call *call, const lgp_belief *wanted,
                             lgp_belief *own, lgp_scratch *scratch) {
    const lgp_call own_call = member_call(c, call, wanted->held_out);
    *own = c == 0 ? *wanted : lgp_belief_like(wanted, &own_call, scratch);
    if (c == 0) own->mean = lgp_scratch_doubles(scratch, own->count);
    if (wanted->lift) own->lift = lgp_scratch_doubles(scratch, own->count);
    if (wanted->gradient) own->gradient = lgp_scratch_doubles(scratch, own->count * stage->source.inputs);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    return lgp_stage_predict(stage->children[c], &own_call, own);
}

static void add_disagreement(const lgp_belief *sum, const double *means, double weight) {
    const size_t count = sum->count;
    for (size_t j = 0; sum->surface && j < count; j++) {
        const double gap = LGP_DISAGREEMENT * weight * (means[j] - sum->mean[j]);
        sum->surface[j] += gap * (means[j] - sum->mean[j]);
        for (size_t i = j; sum->covariance && i < count; i++)
            sum->covariance[j * count + i] += gap * (means[i] - sum->mean[i]);
    }
}

static void sum_members(const lgp_stage *stage, const lgp_belief *members, const lgp_belief *sum) {
    const double *weights = average_of(stage)->weights.values;
    const size_t count = sum->count;
    lgp_fill(sum->mean, count, 0);
    lgp_fill(sum->lift, count, 0);
    lgp_fill(sum->gradient, count * stage->source.inputs, 0);
    for (size_t c = 0; c < stage->child_count; c++) {
        lgp_add_multiple(sum->mean, members[c].mean, count, weights[c]);
        lgp_add_multiple(sum->lift, members[c].lift, count, weights[c]);
        lgp_add_multiple(sum->gradient, members[c].gradient, count * stage->source.inputs, weights[c]);
    }
    for (size_t c = 0; c < stage->child_count; c++) add_disagreement(sum, members[c].mean, weights[c]);
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    if (!belief->mean) return LGP_OK;
    lgp_belief members[LGP_MOST_AVERAGED] = {{0}};
    lgp_scratch scratch = {0};
    lgp_status status = LGP_OK;
    for (size_t c = 0; c < stage->child_count && status == LGP_OK; c++)
        status = ask_member(stage, c, call, belief, &members[c], &scratch);
    if (status == LGP_OK) sum_members(stage, members, belief);
    lgp_scratch_free(&scratch);
    return status;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    lgp_stage_describe(stage->children[0], call, traits);
    for (size_t c = 0; c < stage->child_count; c++) {
        lgp_traits own = {0};
        lgp_stage_describe(stage->children[c], call, &own);
        traits->members[c] = own.global;
    }
    traits->member_count = stage->child_count;
    traits->member_weights = average_of(stage)->weights.values;
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    for (size_t c = 0; c < stage->child_count; c++) {
        const lgp_call own = member_call(c, call, demand->held_out);
        LGP_TRY(lgp_stage_needs(stage->children[c], &own, demand, needs));
    }
    return LGP_OK;
}

static const lgp_stage_field fields[] = {
    {"weights", offsetof(lgp_average_stage, weights), LGP_NUMBERS_FIELD, 0},
    {0},
};

const lgp_stage_kind lgp_average_kind = {.name = "average",
                                         .bytes = sizeof(lgp_average_stage),
                                         .fewest_children = 1,
                                         .most_children = LGP_MOST_AVERAGED,
                                         .fields = fields,
                                         .prepare = prepare,
                                         .predict = predict,
                                         .describe = describe,
                                         .needs = needs};

lgp_stage *lgp_average_stage_new(const double *weights, size_t count) {
    lgp_average_stage *average = lgp_stage_new(&lgp_average_kind);
    if (!average) return NULL;
    if (lgp_numbers_set(&average->weights, weights, count, NULL) == LGP_OK) return &average->stage;
    lgp_stage_free(&average->stage);
    return NULL;
}
