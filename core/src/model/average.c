#include "core/src/model/average.h"

static const lgp_average_stage *average_of(const lgp_stage *stage) { return (const lgp_average_stage *)stage; }

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    const lgp_average_stage *average = average_of(stage);
    const size_t count = stage->child_count;
    if (average->weights.count != count || average->shares.count != count || !(average->shares.values[0] > 0))
        return LGP_UNSUITED;
    for (size_t c = 0; c < count; c++) {
        if (!(average->weights.values[c] >= 0 && average->shares.values[c] >= 0)) return LGP_UNSUITED;
        LGP_TRY(lgp_prepare_child(stage, c, stage->source, earlier, runner, error));
    }
    return LGP_OK;
}

static lgp_call member_call(const lgp_stage *stage, size_t c, const lgp_call *call, bool held_out) {
    lgp_call own = *call;
    if (c > 0) own.auxiliary = true;
    if (average_of(stage)->shares.values[c] > 0 || held_out) return own;
    own.means_alone = true;
    own.joint = LGP_APART;
    return own;
}

static lgp_status ask_member(const lgp_stage *stage, size_t c, const lgp_call *call, const lgp_belief *wanted,
                             lgp_belief *own, lgp_scratch *scratch) {
    const lgp_call own_call = member_call(stage, c, call, wanted->held_out);
    *own = lgp_belief_like(wanted, &own_call, scratch);
    if (wanted->lift) own->lift = lgp_scratch_doubles(scratch, own->count);
    if (wanted->gradient) own->gradient = lgp_scratch_doubles(scratch, own->count * stage->source.inputs);
    if (wanted->covariance && own->surface) own->covariance = lgp_scratch_doubles(scratch, own->count * own->count);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    return lgp_stage_predict(stage->children[c], &own_call, own);
}

static void add_disagreement(const lgp_belief *sum, const double *means, double weight) {
    const size_t count = sum->count;
    for (size_t j = 0; sum->surface && j < count; j++) {
        const double gap = weight * (means[j] - sum->mean[j]);
        sum->surface[j] += gap * (means[j] - sum->mean[j]);
        for (size_t i = j; sum->covariance && i < count; i++)
            sum->covariance[j * count + i] += gap * (means[i] - sum->mean[i]);
    }
}

static void sum_members(const lgp_stage *stage, const lgp_belief *members, const lgp_belief *sum) {
    const lgp_average_stage *average = average_of(stage);
    const size_t count = sum->count;
    double *by_point[] = {sum->mean, sum->lift, sum->surface, sum->noise};
    for (size_t i = 0; i < LGP_COUNT(by_point); i++) lgp_fill(by_point[i], count, 0);
    lgp_fill(sum->gradient, count * stage->source.inputs, 0);
    lgp_fill(sum->covariance, count * count, 0);
    for (size_t c = 0; c < stage->child_count; c++) {
        const double weight = average->weights.values[c];
        const double share = average->shares.values[c];
        lgp_add_multiple(sum->mean, members[c].mean, count, weight);
        lgp_add_multiple(sum->lift, members[c].lift, count, weight);
        lgp_add_multiple(sum->gradient, members[c].gradient, count * stage->source.inputs, weight);
        if (share == 0) continue;
        lgp_add_multiple(sum->surface, members[c].surface, count, share);
        lgp_add_multiple(sum->noise, members[c].noise, count, share);
        lgp_add_multiple(sum->covariance, members[c].covariance, count * count, share);
    }
    for (size_t c = 0; c < stage->child_count; c++)
        add_disagreement(sum, members[c].mean, average->weights.values[c]);
    if (sum->df) memcpy(sum->df, members->df, count * sizeof *sum->df);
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
    const lgp_average_stage *average = average_of(stage);
    lgp_stage_describe(stage->children[0], call, traits);
    double noise = 0;
    for (size_t c = 0; c < stage->child_count; c++) {
        lgp_traits own = {0};
        lgp_stage_describe(stage->children[c], call, &own);
        noise += average->shares.values[c] * lgp_square(own.noise_sd);
        traits->members[c] = own.global;
    }
    traits->member_count = stage->child_count;
    traits->member_weights = average->weights.values;
    traits->noise_sd = sqrt(noise);
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    for (size_t c = 0; c < stage->child_count; c++) {
        const lgp_call own = member_call(stage, c, call, demand->held_out);
        LGP_TRY(lgp_stage_needs(stage->children[c], &own, demand, needs));
    }
    if (call->joint != LGP_APART)
        needs->workspace_bytes += stage->child_count * demand->points * demand->points * sizeof(double);
    return LGP_OK;
}

static const lgp_stage_field fields[] = {
    {"weights", offsetof(lgp_average_stage, weights), LGP_NUMBERS_FIELD, 0},
    {"shares", offsetof(lgp_average_stage, shares), LGP_NUMBERS_FIELD, 0},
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
