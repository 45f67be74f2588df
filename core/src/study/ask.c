#include "core/src/study/ask.h"

#include "core/src/model/draws.h"
#include "core/src/space/sampling.h"

#define PIECE_POINTS 16384
#define PIECE_VALUES 2000000 /* Of a curve's outputs. */
#define SHARED_SECONDS 1e-7  /* Of an output whose components have been predicted. */

static void set_switch(lgp_options *options, double *values, lgp_option_id id, bool value) {
    values[id] = value;
    options->entries[id] = (lgp_option_entry){true, 1, &values[id]};
}

/* An inquiry keeps only the options of a local design, and these are none. */
lgp_status lgp_inquire_for(const lgp_study *study, size_t output, unsigned asked, lgp_inquiry *inquiry) {
    lgp_options options = {0};
    double values[LGP_OPTION_COUNT];
    set_switch(&options, values, LGP_OPTION_VARIANCE, asked & (LGP_ASK_VARIANCE | LGP_ASK_NOISE | LGP_ASK_JOINT));
    set_switch(&options, values, LGP_OPTION_NOISE, asked & LGP_ASK_NOISE);
    set_switch(&options, values, LGP_OPTION_JOINT, asked & LGP_ASK_JOINT);
    if (output == LGP_SUCCESS) return lgp_inquire(study->success.design, 0, &options, 1, inquiry, study->error);
    set_switch(&options, values, LGP_OPTION_SMOOTH, study->smooth);
    LGP_TRY(lgp_inquire_below(study->design, output, study->below, &options, 1, inquiry, study->error));
    inquiry->call.own_doubt_alone = asked & LGP_ASK_OWN_DOUBT;
    return LGP_OK;
}

/* The arrays of the output in place `at`. */
static lgp_prediction part_of(const lgp_study *study, lgp_prediction whole, size_t at) {
    const size_t first = at * whole.count;
    whole.mean += first;
    whole.variance = LGP_SKIP(whole.variance, first);
    whole.noise = LGP_SKIP(whole.noise, first);
    whole.gradient = LGP_SKIP(whole.gradient, first * study->design->inputs);
    return whole;
}

static lgp_status ask_outputs(lgp_study *study, const size_t *outputs, size_t count, unsigned asked,
                              lgp_prediction prediction) {
    const lgp_scratch earlier = study->scratch;
    lgp_inquiry *inquiries = lgp_scratch_take(&study->scratch, count, sizeof *inquiries);
    lgp_prediction *predictions = lgp_scratch_take(&study->scratch, count, sizeof *predictions);
    LGP_TRY(lgp_study_status(study));
    prediction.on_model_scale = asked & LGP_ASK_MODEL_SCALE;
    for (size_t i = 0; i < count; i++) {
        LGP_TRY(lgp_inquire_for(study, outputs[i], asked, &inquiries[i]));
        predictions[i] = part_of(study, prediction, i);
    }
    LGP_TRY(lgp_predict_outputs(study->runner, inquiries, predictions, count, study->error));
    lgp_scratch_rewind(&study->scratch, earlier);
    return lgp_check_watch(study->runner, study->error);
}

/* Of a greatest or a least. */
static size_t deciding_output(const lgp_curve *curve, const double *values, size_t stride) {
    const double sign = curve->summary == LGP_GREATEST ? 1 : -1;
    size_t best = 0;
    for (size_t j = 1; j < curve->count; j++) {
        if (sign * values[j * stride] > sign * values[best * stride]) best = j;
    }
    return best;
}

double lgp_summarise(const lgp_curve *curve, const double *values, size_t stride) {
    if (curve->summary <= LGP_LEAST) return values[deciding_output(curve, values, stride) * stride];
    double sum = 0;
    for (size_t j = 0; j < curve->count; j++) sum += values[j * stride];
    return curve->summary == LGP_SUM ? sum : sum / (double)curve->count;
}

/* A sum's variance is as if its outputs erred together, which is the most that it can be. */
static void sum_up_point(const lgp_study *study, const lgp_prediction *each, size_t i, const lgp_prediction *whole,
                         size_t at) {
    const lgp_curve *curve = &study->curve;
    const size_t inputs = study->design->inputs;
    const bool is_extreme = curve->summary <= LGP_LEAST;
    const size_t first = is_extreme ? deciding_output(curve, each->mean + i, each->count) : 0;
    const double weight = curve->summary == LGP_AVERAGE ? 1 / (double)curve->count : 1;
    double *gradient = LGP_SKIP(whole->gradient, at * inputs);
    double deviation = 0;
    lgp_fill(gradient, inputs, 0);
    for (size_t j = first; j < (is_extreme ? first + 1 : curve->count); j++) {
        if (each->variance) deviation += weight * sqrt(each->variance[j * each->count + i]);
        if (gradient) lgp_add_multiple(gradient, each->gradient + (j * each->count + i) * inputs, inputs, weight);
    }
    whole->mean[at] = lgp_summarise(curve, each->mean + i, each->count);
    if (whole->variance) whole->variance[at] = deviation * deviation;
}

static lgp_status ask_curve(lgp_study *study, unsigned asked, lgp_prediction whole) {
    const lgp_curve *curve = &study->curve;
    const size_t inputs = study->design->inputs;
    const size_t most =
        lgp_least(whole.count, lgp_steps_in(PIECE_VALUES / (whole.gradient ? inputs : 1), curve->count));
    const lgp_scratch earlier = study->scratch;
    lgp_prediction each = {.mean = lgp_study_doubles(study, most * curve->count)};
    if (whole.variance) each.variance = lgp_study_doubles(study, most * curve->count);
    if (whole.gradient) each.gradient = lgp_study_doubles(study, most * curve->count * inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t first = 0; first < whole.count; first += most) {
        each.count = lgp_least(most, whole.count - first);
        each.points = whole.points + first * inputs;
        LGP_TRY(ask_outputs(study, curve->outputs, curve->count, asked & ~(unsigned)LGP_ASK_MODEL_SCALE, each));
        for (size_t i = 0; i < each.count; i++) sum_up_point(study, &each, i, &whole, first + i);
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

static bool is_of_design(size_t output) { return output < LGP_SUCCESS; }

lgp_status lgp_ask_each(lgp_study *study, const size_t *outputs, size_t count, unsigned asked,
                        lgp_prediction prediction) {
    for (size_t first = 0, end = 1; first < count && prediction.count > 0; first = end++) {
        while (end < count && is_of_design(outputs[first]) && is_of_design(outputs[end])) end++;
        const lgp_prediction part = part_of(study, prediction, first);
        LGP_TRY(outputs[first] == LGP_CURVE ? ask_curve(study, asked, part)
                                            : ask_outputs(study, outputs + first, end - first, asked, part));
    }
    return LGP_OK;
}

lgp_status lgp_ask(lgp_study *study, size_t output, unsigned asked, lgp_prediction prediction) {
    return lgp_ask_each(study, &output, 1, asked, prediction);
}

lgp_status lgp_ask_models(lgp_study *study, unsigned asked, lgp_prediction prediction) {
    const lgp_scratch earlier = study->scratch;
    size_t *outputs = lgp_scratch_take(&study->scratch, lgp_study_models(study), sizeof *outputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t m = 0; m < lgp_study_models(study); m++) outputs[m] = lgp_model_output(study, m);
    LGP_TRY(lgp_ask_each(study, outputs, lgp_study_models(study), asked, prediction));
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

lgp_status lgp_ask_places(lgp_study *study, const double *places, size_t count, double *means) {
    const size_t inputs = study->design->inputs;
    const lgp_scratch earlier = study->scratch;
    double *points = lgp_study_doubles(study, lgp_least(count, PIECE_POINTS) * inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t first = 0; first < count; first += PIECE_POINTS) {
        lgp_prediction work = {.count = lgp_least(PIECE_POINTS, count - first), .points = points};
        work.mean = means + first;
        lgp_place_points(&study->region, places + first * inputs, work.count, points);
        LGP_TRY(lgp_ask(study, lgp_study_output(study), 0, work));
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

/* Outputs that share components are drawn from the same draws of those. */
static lgp_status draw_each(lgp_study *study, unsigned asked, lgp_drawing drawing, lgp_memo *memo, double *draws) {
    const lgp_curve own = lgp_own_outputs(study);
    const lgp_curve pair = {own.summary == LGP_AVERAGE ? LGP_SUM : own.summary, 2, NULL};
    const size_t values = drawing.count * drawing.draws;
    drawing.values = lgp_scratch_doubles(&memo->scratch, values);
    LGP_TRY(lgp_scratch_status(&memo->scratch, study->error));
    for (size_t j = 0; j < own.count; j++) {
        lgp_inquiry inquiry;
        drawing.stream = LGP_FOR_DRAWS + j;
        LGP_TRY(lgp_inquire_for(study, own.outputs[j], asked | LGP_ASK_JOINT, &inquiry));
        LGP_TRY(lgp_draw(study->runner, &inquiry, drawing, memo, study->error));
        for (size_t at = 0; at < values; at++) {
            const double value = drawing.values[at] / (own.summary == LGP_AVERAGE ? (double)own.count : 1);
            draws[at] = j == 0 ? value : lgp_summarise(&pair, (double[]){draws[at], value}, 1);
        }
    }
    return LGP_OK;
}

lgp_status lgp_ask_draws(lgp_study *study, const double *points, size_t point_count, unsigned asked, size_t count,
                         double *draws) {
    lgp_memo memo = {0};
    const lgp_drawing drawing = {.count = point_count, .points = points, .seed = study->seed, .draws = count};
    const lgp_status status = draw_each(study, asked, drawing, &memo, draws);
    lgp_scratch_free(&memo.scratch);
    return status;
}

lgp_status lgp_ask_held_out(const lgp_study *study, size_t output, lgp_validation *validation) {
    lgp_inquiry inquiry;
    LGP_TRY(lgp_inquire_below(study->design, output, study->below, NULL, 1, &inquiry, study->error));
    return lgp_validate(&inquiry, NULL, NULL, study->runner, validation, study->error);
}

double lgp_row_value(const lgp_study *study, size_t output, size_t row) {
    const double *outputs = lgp_design_row(study->design, row) + study->design->inputs;
    if (!lgp_is_at_depth(study->design, row, study->below)) return NAN;
    if (output != LGP_CURVE) return output == LGP_SUCCESS ? 1 : outputs[output];
    const lgp_curve *curve = &study->curve;
    const lgp_curve pair = {curve->summary == LGP_AVERAGE ? LGP_SUM : curve->summary, 2, NULL};
    double value = outputs[*curve->outputs];
    for (size_t j = 1; j < curve->count; j++)
        value = lgp_summarise(&pair, (double[]){value, outputs[curve->outputs[j]]}, 1);
    return curve->summary == LGP_AVERAGE ? value / (double)curve->count : value;
}

double lgp_unit_of_output(const lgp_study *study, size_t output) {
    if (output != LGP_CURVE)
        return output == LGP_SUCCESS ? 1 : lgp_spread_or_one(lgp_output_column(study->design, output));
    double sum = 0;
    for (size_t j = 0; j < study->curve.count; j++)
        sum += lgp_output_column(study->design, study->curve.outputs[j])->spread;
    if (sum == 0) return 1;
    return study->curve.summary == LGP_SUM ? sum : sum / (double)study->curve.count;
}

lgp_status lgp_check_study(const lgp_study *study) {
    lgp_inquiry inquiry;
    return lgp_inquire_for(study, *lgp_own_outputs(study).outputs, 0, &inquiry);
}

lgp_traits lgp_study_traits(const lgp_study *study, size_t output) {
    lgp_inquiry inquiry;
    return lgp_inquire_for(study, output, 0, &inquiry) == LGP_OK ? inquiry.traits : (lgp_traits){0};
}

lgp_output_scale lgp_scale_of(const lgp_study *study, size_t output) {
    return is_of_design(output) ? lgp_study_traits(study, output).scale : (lgp_output_scale){0};
}

static lgp_needs needs_of(const lgp_study *study, size_t output, unsigned asked, size_t points) {
    lgp_inquiry inquiry;
    lgp_needs needs = {0};
    const bool is_ready = output != LGP_SUCCESS || study->success.design;
    if (lgp_inquire_for(study, is_ready ? output : *lgp_own_outputs(study).outputs, asked, &inquiry) == LGP_OK)
        lgp_inquiry_needs(&inquiry, &(lgp_demand){.points = points}, &needs, NULL);
    return needs;
}

/* *has_components says whether those have been counted already. */
static double cost_of(const lgp_study *study, size_t output, unsigned asked, bool *has_components) {
    if (output == LGP_CURVE) return lgp_each_cost(study, study->curve.outputs, study->curve.count, asked);
    const bool shares = is_of_design(output) && !study->design->model->trees[output];
    if (shares && *has_components) return SHARED_SECONDS;
    *has_components = *has_components || shares;
    return needs_of(study, output, asked, 1).point_seconds;
}

double lgp_each_cost(const lgp_study *study, const size_t *outputs, size_t count, unsigned asked) {
    bool has_components = false;
    double seconds = 0;
    for (size_t i = 0; i < count; i++) seconds += cost_of(study, outputs[i], asked, &has_components);
    return seconds;
}

double lgp_ask_cost(const lgp_study *study, size_t output, unsigned asked) {
    return lgp_each_cost(study, &output, 1, asked);
}

double lgp_models_cost(const lgp_study *study, unsigned asked) {
    bool has_components = false;
    double seconds = 0;
    for (size_t m = 0; m < lgp_study_models(study); m++)
        seconds += cost_of(study, lgp_model_output(study, m), asked, &has_components);
    return seconds;
}

void lgp_add_joint_needs(const lgp_study *study, size_t output, size_t points, size_t draws, size_t times,
                         lgp_study_needs *needs) {
    const lgp_curve own = output == LGP_CURVE ? study->curve : (lgp_curve){LGP_SUM, 1, &output};
    size_t bytes = 0;
    bool has_components = false;
    for (size_t j = 0; j < own.count; j++) {
        const lgp_needs joint = needs_of(study, own.outputs[j], LGP_ASK_JOINT, points);
        const bool is_repeat = joint.components && has_components;
        has_components = has_components || joint.components;
        needs->seconds += (double)times * (is_repeat ? SHARED_SECONDS * (double)(points * draws)
                                                     : lgp_joint_cost(&joint, points, draws));
        bytes = lgp_most(bytes, lgp_joint_bytes(&joint, points, draws));
    }
    needs->bytes += bytes + 2 * points * draws * sizeof(double);
}

size_t lgp_affordable(double budget, double each, size_t least, size_t most) {
    size_t count = least;
    while (2 * count <= most && 2 * (double)count * each <= budget) count *= 2;
    return count;
}

lgp_status lgp_spread_cube(lgp_study *study, size_t count, size_t dim, lgp_random *random, double **places) {
    *places = lgp_study_doubles(study, count * dim);
    LGP_TRY(lgp_study_status(study));
    return lgp_sobol_points(count, dim, random, *places) ? LGP_OK : lgp_no_memory(study->error);
}

lgp_status lgp_spread_pairs(lgp_study *study, size_t count, lgp_random *random, double **places) {
    const size_t size = count * study->region.inputs;
    *places = lgp_study_doubles(study, 2 * size);
    const lgp_scratch earlier = study->scratch;
    double *both;
    LGP_TRY(lgp_spread_cube(study, count, 2 * study->region.inputs, random, &both));
    for (size_t at = 0; at < 2 * size; at++) (*places)[at % 2 * size + at / 2] = both[at];
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

typedef struct {
    const lgp_region *region;
    double *places;
    size_t count;
    uint64_t seed;
} distribution;

#define CHAIN_POINTS 1024

static lgp_status distribute_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const distribution *job = context;
    const size_t first = task * CHAIN_POINTS;
    lgp_random random = lgp_random_begin(job->seed, task);
    lgp_distribute(job->region, job->places + first * job->region->inputs,
                   lgp_least(CHAIN_POINTS, job->count - first), &random);
    return lgp_check_cancel(workspace->cancel, error);
}

lgp_status lgp_distribute_places(lgp_study *study, double *places, size_t count, lgp_random *random) {
    distribution job = {.region = &study->region, .count = count, .seed = lgp_mix(random->state++)};
    job.places = places;
    return study->runner->run_tasks(study->runner, lgp_steps_in(count, CHAIN_POINTS), LGP_SHORT_TASK,
                                    distribute_some, &job, study->error);
}

lgp_status lgp_spread_places(lgp_study *study, size_t count, lgp_random *random, double **places) {
    LGP_TRY(lgp_spread_cube(study, count, study->region.inputs, random, places));
    return lgp_distribute_places(study, *places, count, random);
}
