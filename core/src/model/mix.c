#include "core/src/model/mix.h"

#include "core/src/base/chance.h"
#include "core/src/model/draws.h"

/* Noise that is independent from output to output is as strong in every direction. So the leading component, whose
 * noise is the best known, shows how much of it is in each direction that is left out, to within this factor. */
#define NOISE_SLACK 2

/* An appended row does not suit the components if they leave out this many times what they do of a fitted one, */
#define STRANGE_ROW 25
#define STRANGE_ROWS 3       /* or this many on average, */
#define ROUNDING_SHARE 1e-10 /* unless that is less than this share of the outputs' variance. */

static const lgp_mix_stage *mix_of(const lgp_stage *stage) { return (const lgp_mix_stage *)stage; }

static double component_at(const lgp_mix_stage *mix, size_t component, size_t row) {
    const lgp_design *design = mix->stage.source.design;
    const double *outputs = lgp_design_row(design, row) + design->inputs;
    const double *centre = lgp_mix_row(mix, LGP_CENTRE);
    const double *weight = lgp_mix_row(mix, LGP_WEIGHT);
    const double *basis = lgp_mix_row(mix, LGP_FIRST_BASIS + component);
    double sum = 0;
    for (size_t output = 0; output < design->outputs; output++) {
        if (weight[output] > 0) sum += basis[output] * weight[output] * (outputs[output] - centre[output]);
    }
    return lgp_clamp(sum, -LGP_MAX_VALUE, LGP_MAX_VALUE);
}

static lgp_status pass_rows(const lgp_stage *stage, size_t branch, lgp_runner *runner, lgp_row_block *block,
                            lgp_error *error) {
    (void)runner;
    (void)error;
    for (size_t i = 0; i < block->count; i++) block->y[i] = component_at(mix_of(stage), branch, block->first + i);
    return LGP_OK;
}

/* Sums over the outputs that take part, each under its weight. */
typedef struct {
    double outputs, variance, left_out;
} weighted_totals;

static weighted_totals totals_of(const lgp_mix_stage *mix) {
    const lgp_design *design = mix->stage.source.design;
    weighted_totals totals = {0};
    for (size_t output = 0; output < design->outputs; output++) {
        const double weight = lgp_mix_row(mix, LGP_WEIGHT)[output];
        if (!(weight > 0)) continue;
        totals.outputs++;
        totals.variance += lgp_square(weight * lgp_output_column(design, output)->spread);
        totals.left_out += lgp_square(weight) * lgp_mix_row(mix, LGP_LEFT_OUT)[output];
    }
    return totals;
}

/* The bases are orthonormal, so this is the row's squared length less those of its components. */
static double left_out_at(const lgp_mix_stage *mix, size_t row) {
    const lgp_design *design = mix->stage.source.design;
    const double *outputs = lgp_design_row(design, row) + design->inputs;
    double squares = 0;
    for (size_t output = 0; output < design->outputs; output++) {
        const double weight = lgp_mix_row(mix, LGP_WEIGHT)[output];
        if (weight > 0) squares += lgp_square(weight * (outputs[output] - lgp_mix_row(mix, LGP_CENTRE)[output]));
    }
    for (size_t c = 0; c < mix->stage.child_count; c++) squares -= lgp_square(component_at(mix, c, row));
    return squares;
}

/* No component would carry what is strange in such rows, so they would not count. */
static bool has_strange_rows(const lgp_mix_stage *mix, size_t first_row) {
    const size_t rows = mix->stage.source.design->rows;
    const weighted_totals totals = totals_of(mix);
    const double usual = totals.left_out + ROUNDING_SHARE * totals.outputs;
    double sum = 0;
    for (size_t row = first_row; row < rows; row++) {
        const double left_out = left_out_at(mix, row);
        if (left_out > STRANGE_ROW * usual) return true;
        sum += left_out;
    }
    return sum > (STRANGE_ROW + STRANGE_ROWS * (double)(rows - first_row)) * usual;
}

static bool suits(const lgp_mix_stage *mix) {
    const lgp_row_source *source = &mix->stage.source;
    const size_t outputs = source->design->outputs;
    if (source->above || outputs < 2 || mix->table.count != (LGP_FIRST_BASIS + mix->stage.child_count) * outputs)
        return false;
    for (size_t output = 0; output < outputs; output++) {
        if (lgp_mix_row(mix, LGP_WEIGHT)[output] > 0 && lgp_output_column(source->design, output)->missing)
            return false;
        if (lgp_mix_row(mix, LGP_LEFT_OUT)[output] < 0 || lgp_mix_row(mix, LGP_INFLATION)[output] < 0) return false;
    }
    return true;
}

static void measure_noise(lgp_mix_stage *mix) {
    const double components = (double)mix->stage.child_count;
    for (size_t c = 0; c < mix->stage.child_count; c++) {
        lgp_traits traits = {0};
        lgp_stage_describe(mix->stage.children[c], &(lgp_call){.root = LGP_USUAL}, &traits);
        mix->noises[c] = lgp_square(traits.noise_sd);
    }
    const weighted_totals totals = totals_of(mix);
    const double explained =
        NOISE_SLACK * mix->noises[0] * fmax(totals.outputs - components, 0) / (totals.left_out + LGP_TINY);

    /* The centres and the bases were fitted to that noise, so this share of it is an error of the surface. */
    const double fitted = (components + 1) / (double)mix->stage.source.design->fitted_rows;
    mix->noise_share = fmin(explained, 1) * fmax(1 - fitted, 0);
    mix->left_out_share = fmin(totals.left_out / (totals.variance + LGP_TINY), 1);
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    lgp_mix_stage *mix = (lgp_mix_stage *)stage;
    if (!suits(mix) || (earlier && has_strange_rows(mix, earlier->source.design->rows))) return LGP_UNSUITED;
    for (size_t c = 0; c < stage->child_count; c++)
        LGP_TRY(lgp_prepare_child(stage, c, lgp_source_below(stage, c), earlier, runner, error));
    measure_noise(mix);
    return LGP_OK;
}

/* It is outputs that the caller counts. */
static lgp_call component_call(const lgp_call *call) {
    lgp_call own = *call;
    own.output = 0;
    own.auxiliary = true;
    own.memo = NULL;
    return own;
}

/* The first component also describes the local designs. */
static void take_extras(lgp_belief *first, const lgp_call *call, const lgp_belief *wanted, lgp_scratch *scratch) {
    if (wanted->lengthscale) first->lengthscale = lgp_scratch_doubles(scratch, wanted->count);
    if (wanted->nugget) first->nugget = lgp_scratch_doubles(scratch, wanted->count);
    if (wanted->rows) first->rows = lgp_scratch_take(scratch, lgp_listed_rows(call, wanted), sizeof *first->rows);
    if (wanted->outside) first->outside = lgp_scratch_take(scratch, wanted->count, sizeof *first->outside);
    first->rows_each = wanted->rows_each;
}

static lgp_status predict_components(const lgp_stage *stage, const lgp_call *call, const lgp_belief *wanted,
                                     lgp_memo *memo) {
    const lgp_call own_call = component_call(call);
    lgp_scratch *scratch = &memo->scratch;
    lgp_belief *beliefs = lgp_scratch_take(scratch, stage->child_count, sizeof *beliefs);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    for (size_t c = 0; c < stage->child_count; c++) {
        lgp_belief *own = &beliefs[c];
        *own = lgp_belief_like(wanted, call, scratch);
        if (wanted->gradient) own->gradient = lgp_scratch_doubles(scratch, own->count * stage->source.inputs);
        if (wanted->covariance) own->covariance = lgp_scratch_doubles(scratch, own->count * own->count);
        if (c == 0) take_extras(own, call, wanted, scratch);
        LGP_TRY(lgp_scratch_status(scratch, call->error));
        LGP_TRY(lgp_stage_predict(stage->children[c], &own_call, own));
        if (own->covariance) lgp_match_covariance(call, own);
    }
    memo->beliefs = beliefs;
    return LGP_OK;
}

static void copy_if_wanted(void *to, const void *from, size_t bytes) {
    if (to) memcpy(to, from, bytes);
}

static void sum_components(const lgp_stage *stage, const lgp_call *call, const lgp_belief *components,
                           const lgp_belief *sum) {
    const lgp_mix_stage *mix = mix_of(stage);
    const size_t count = sum->count;
    const double inflation = lgp_mix_row(mix, LGP_INFLATION)[call->output];
    const double left_out = inflation * lgp_mix_row(mix, LGP_LEFT_OUT)[call->output];
    lgp_fill(sum->mean, count, lgp_mix_row(mix, LGP_CENTRE)[call->output]);
    lgp_fill(sum->surface, count, (1 - mix->noise_share) * left_out);
    lgp_fill(sum->noise, count, mix->noise_share * left_out);
    lgp_fill(sum->gradient, count * stage->source.inputs, 0);
    lgp_fill(sum->covariance, count * count, 0);
    for (size_t c = 0; c < stage->child_count; c++) {
        const double loading = lgp_loading(mix, c, call->output);
        const double of_variance = inflation * loading * loading;
        lgp_add_multiple(sum->mean, components[c].mean, count, loading);
        lgp_add_multiple(sum->gradient, components[c].gradient, count * stage->source.inputs, loading);
        lgp_add_multiple(sum->surface, components[c].surface, count, of_variance);
        lgp_add_multiple(sum->noise, components[c].noise, count, of_variance);
        lgp_add_multiple(sum->covariance, components[c].covariance, count * count, of_variance);
    }
    for (size_t i = 0; sum->covariance && i < count; i++) sum->covariance[i * count + i] = sum->surface[i];

    copy_if_wanted(sum->df, components->df, count * sizeof *sum->df);
    copy_if_wanted(sum->lengthscale, components->lengthscale, count * sizeof *sum->lengthscale);
    copy_if_wanted(sum->nugget, components->nugget, count * sizeof *sum->nugget);
    copy_if_wanted(sum->rows, components->rows, lgp_listed_rows(call, sum) * sizeof *sum->rows);
    copy_if_wanted(sum->outside, components->outside, count * sizeof *sum->outside);
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    if (!belief->mean) {
        const lgp_call of_first = component_call(call);
        return lgp_stage_predict(stage->children[0], &of_first, belief);
    }
    lgp_memo unshared = {0};
    lgp_memo *memo = call->memo ? call->memo : &unshared;
    const lgp_status status = memo->beliefs ? LGP_OK : predict_components(stage, call, belief, memo);
    if (status == LGP_OK) sum_components(stage, call, memo->beliefs, belief);
    lgp_scratch_free(&unshared.scratch);
    return status;
}

/* A component has a stream of its own, so every output is drawn from the same draws of it. */
static lgp_status draw_components(const lgp_stage *stage, const lgp_call *call, const lgp_drawing *wanted,
                                  lgp_memo *memo) {
    const lgp_call own_call = component_call(call);
    lgp_drawing *drawings = lgp_scratch_take(&memo->scratch, stage->child_count, sizeof *drawings);
    LGP_TRY(lgp_scratch_status(&memo->scratch, call->error));
    for (size_t c = 0; c < stage->child_count; c++) {
        drawings[c] = *wanted;
        drawings[c].stream = LGP_MAX_COLUMNS + c;
        drawings[c].values = lgp_scratch_doubles(&memo->scratch, wanted->draws * wanted->count);
        drawings[c].centre = lgp_scratch_doubles(&memo->scratch, wanted->count);
        LGP_TRY(lgp_scratch_status(&memo->scratch, call->error));
        LGP_TRY(lgp_stage_draw(stage->children[c], &own_call, &drawings[c]));
    }
    memo->drawings = drawings;
    return LGP_OK;
}

static void sum_draws(const lgp_stage *stage, const lgp_call *call, const lgp_drawing *components,
                      const lgp_drawing *sum) {
    const lgp_mix_stage *mix = mix_of(stage);
    const double widening = sqrt(lgp_mix_row(mix, LGP_INFLATION)[call->output]);
    const double left_out =
        lgp_mix_row(mix, LGP_LEFT_OUT)[call->output] * (call->with_noise ? 1 : 1 - mix->noise_share);
    lgp_random random = lgp_random_begin(sum->seed, sum->stream);
    lgp_fill(sum->centre, sum->count, lgp_mix_row(mix, LGP_CENTRE)[call->output]);
    for (size_t c = 0; c < stage->child_count; c++)
        lgp_add_multiple(sum->centre, components[c].centre, sum->count, lgp_loading(mix, c, call->output));

    for (size_t at = 0; at < sum->draws * sum->count; at++)
        sum->values[at] = sum->centre[at % sum->count] + widening * sqrt(left_out) * lgp_random_normal(&random);
    for (size_t c = 0; c < stage->child_count; c++) {
        const double factor = widening * lgp_loading(mix, c, call->output);
        for (size_t first = 0; first < sum->draws * sum->count; first += sum->count) {
            for (size_t i = 0; i < sum->count; i++)
                sum->values[first + i] += factor * (components[c].values[first + i] - components[c].centre[i]);
        }
    }
}

static lgp_status draw(const lgp_stage *stage, const lgp_call *call, const lgp_drawing *drawing) {
    lgp_memo unshared = {0};
    lgp_memo *memo = call->memo ? call->memo : &unshared;
    const lgp_status status = memo->drawings ? LGP_OK : draw_components(stage, call, drawing, memo);
    if (status == LGP_OK) sum_draws(stage, call, memo->drawings, drawing);
    lgp_scratch_free(&unshared.scratch);
    return status;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    const lgp_mix_stage *mix = mix_of(stage);
    double noise = mix->noise_share * lgp_mix_row(mix, LGP_LEFT_OUT)[call->output];
    for (size_t c = 0; c < stage->child_count; c++)
        noise += lgp_square(lgp_loading(mix, c, call->output)) * mix->noises[c];

    lgp_stage_describe(stage->children[0], call, traits);
    traits->components = stage->child_count;
    traits->level = lgp_mix_row(mix, LGP_CENTRE)[call->output];
    traits->noise_sd = sqrt(lgp_mix_row(mix, LGP_INFLATION)[call->output] * noise);
    traits->scale = (lgp_output_scale){0};
    traits->error = 0;
    traits->left_out = mix->left_out_share;
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    const lgp_demand of_the_rest = {.points = demand->points, .held_out = demand->held_out};
    for (size_t c = 0; c < stage->child_count; c++)
        LGP_TRY(lgp_stage_needs(stage->children[c], call, c == 0 ? demand : &of_the_rest, needs));
    needs->components += stage->child_count;
    return LGP_OK;
}

static const lgp_stage_field fields[] = {{"table", offsetof(lgp_mix_stage, table), LGP_NUMBERS_FIELD, 0}, {0}};

const lgp_stage_kind lgp_mix_kind = {.name = "mix",
                                     .bytes = sizeof(lgp_mix_stage),
                                     .fewest_children = 1,
                                     .most_children = LGP_MOST_COMPONENTS,
                                     .fields = fields,
                                     .prepare = prepare,
                                     .predict = predict,
                                     .describe = describe,
                                     .needs = needs,
                                     .draw = draw,
                                     .pass_rows = pass_rows};
