#include "api/export/source.h"

#include <ctype.h>

#include "api/export/formulas.h"
#include "api/export/heading.h"
#include "api/export/tree.h"
#include "core/src/model/batch.h"
#include "core/src/model/mix.h"

#define CHECKED_POINTS ((size_t)16)
#define FRAME_BYTES 16384 /* Of all the frames, beside their arrays. */

lgp_identifier lgp_identifier_of(const char *name) {
    lgp_identifier made;
    snprintf(made.text, sizeof made.text, "%s%.*s", isalpha((unsigned char)*name) ? "" : "model_", LGP_NAME_SIZE,
             name);
    for (char *at = made.text; *at; at++) {
        if (!isalnum((unsigned char)*at)) *at = '_';
    }
    return made;
}

lgp_status lgp_count_source(const lgp_emulator *emulator, size_t *numbers, lgp_error *error) {
    const lgp_design *design = emulator->design;
    if (!lgp_is_fitted(design))
        return lgp_fail(
            error, LGP_INVALID,
            "the design's effort is none, so it has no model to write as C: fit it with another effort");
    *numbers = lgp_count_numbers(design->model->shared);
    for (size_t output = 0; output < design->outputs; output++)
        *numbers += lgp_count_numbers(design->model->trees[output]);
    if (*numbers <= LGP_MOST_EXPORTED) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "as C the model would hold %zu numbers, past the %d that a compiler takes in a minute: fit "
                    "fewer rows or outputs, or load its model file with the C library",
                    *numbers, LGP_MOST_EXPORTED);
}

static void put_finish(lgp_text *body, const char *call, size_t output, const lgp_output_scale *scale) {
    lgp_putf(body, "    own = %s;\n", call);
    if (scale->logarithmic)
        lgp_putf(body, "    own = lgp_exponentiate(own, %s, true);\n", LGP_NUMBER_TEXT(scale->shift));
    lgp_putf(body, "    mean[%zu] = own.mean;\n    if (variance) variance[%zu] = own.surface + own.noise;\n",
             output, output);
}

/* For each output: its centre, what the components leave out, the factor on its variance, and its loadings. */
static lgp_status put_shared(lgp_tree_writer *writer, const lgp_mix_stage *mix, lgp_text *body) {
    const size_t outputs = mix->stage.source.design->outputs;
    const size_t count = mix->stage.child_count;
    lgp_putf(body, "    lgp_moments components[%zu];\n", count);
    for (size_t c = 0; c < count; c++) {
        size_t number;
        LGP_TRY(lgp_write_stage(writer, mix->stage.children[c], 0, &number));
        lgp_putf(body, "    components[%zu] = stage_%zu(x, spread, work);\n", c, number);
    }
    lgp_putf(&writer->data,
             "/* By output: its centre, the variance that the components leave out, a factor on its variance, and "
             "its loadings. */\nstatic const double mixing[][%zu] = {\n",
             3 + count);
    for (size_t output = 0; output < outputs; output++) {
        lgp_putf(&writer->data, "    {%s, %s, %s", LGP_NUMBER_TEXT(lgp_mix_row(mix, LGP_CENTRE)[output]),
                 LGP_NUMBER_TEXT(lgp_mix_row(mix, LGP_LEFT_OUT)[output]),
                 LGP_NUMBER_TEXT(lgp_mix_row(mix, LGP_INFLATION)[output]));
        for (size_t c = 0; c < count; c++)
            lgp_putf(&writer->data, ", %s", LGP_NUMBER_TEXT(lgp_loading(mix, c, output)));
        lgp_put(&writer->data, "},\n");
    }
    lgp_put(&writer->data, "};\n\n");
    lgp_putf(body,
             "    for (int j = 0; j < %zu; j++) {\n        own.mean = mixing[j][0];\n        own.surface = "
             "mixing[j][1];\n        for (int c = 0; c < %zu; c++) {\n",
             outputs, count);
    lgp_put(
        body,
        "            own.mean += mixing[j][3 + c] * components[c].mean;\n"
        "            own.surface += lgp_square(mixing[j][3 + c]) * (components[c].surface + "
        "components[c].noise);\n        }\n"
        "        mean[j] = own.mean;\n        if (variance) variance[j] = mixing[j][2] * own.surface;\n    }\n");
    writer->stacked += 4 * count;
    return LGP_OK;
}

static lgp_status put_body(lgp_tree_writer *writer, const lgp_design *design, lgp_text *body) {
    lgp_putf(body, "    for (int k = 0; k < %zu; k++) {\n        if (!(fabs(x[k]) < HUGE_VAL)) return 1;\n    }\n",
             design->inputs);
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        if (column->meaning == LGP_CATEGORY)
            lgp_putf(body, "    if (x[%zu] < 0 || x[%zu] > %.0f || x[%zu] != floor(x[%zu])) return 1;\n", k, k,
                     column->max, k, k);
        if (column->meaning == LGP_LATITUDE)
            lgp_putf(body, "    if (fabs(x[%zu]) > %d) return 1;\n", k, LGP_MAX_LATITUDE);
    }
    if (design->model->shared) LGP_TRY(put_shared(writer, (const lgp_mix_stage *)design->model->shared, body));
    for (size_t output = 0; output < design->outputs; output++) {
        if (!design->model->trees[output]) continue;
        const lgp_traits traits = lgp_traits_of(design, output, LGP_USUAL);
        size_t number;
        char call[64];
        LGP_TRY(lgp_write_stage(writer, design->model->trees[output], 0, &number));
        snprintf(call, sizeof call, "stage_%zu(x, spread, work)", number);
        put_finish(body, call, output, &traits.scale);
    }
    return LGP_OK;
}

static void put_names(lgp_text *text, const char *prefix, const char *kind, const json_t *names) {
    lgp_putf(text, "const char *const %s_%s[] = {\n", prefix, kind);
    for (size_t i = 0; i < json_array_size(names); i++) {
        lgp_put(text, "    ");
        lgp_put_c_string(text, lgp_string_at(names, i));
        lgp_put(text, ",\n");
    }
    lgp_put(text, "    NULL};\n\n");
}

/* The points lie between pairs of rows. By output, the answers are the means, the variances and the spread. */
static lgp_status put_checked_points(lgp_tree_writer *writer, const lgp_design *design, lgp_scratch *scratch) {
    const size_t each = 2 * CHECKED_POINTS + 1;
    double *points = lgp_scratch_doubles(scratch, CHECKED_POINTS * design->inputs);
    double *answers = lgp_scratch_doubles(scratch, each * design->outputs);
    lgp_inquiry *inquiries = lgp_scratch_take(scratch, design->outputs, sizeof *inquiries);
    lgp_prediction *predictions = lgp_scratch_take(scratch, design->outputs, sizeof *predictions);
    LGP_TRY(lgp_scratch_status(scratch, writer->error));
    for (size_t at = 0; at < CHECKED_POINTS * design->inputs; at++) {
        const size_t k = at % design->inputs;
        points[at] = lgp_design_row(design, lgp_mix(at / design->inputs) % design->rows)[k];
        if (design->columns[k].meaning == LGP_QUANTITY)
            points[at] +=
                0.382 * (lgp_design_row(design, lgp_mix(~(at / design->inputs)) % design->rows)[k] - points[at]);
    }
    for (size_t output = 0; output < design->outputs; output++) {
        double *own = answers + output * each;
        LGP_TRY(lgp_inquire(design, output, NULL, CHECKED_POINTS, &inquiries[output], writer->error));
        predictions[output] = (lgp_prediction){
            .count = CHECKED_POINTS, .points = points, .mean = own, .variance = own + CHECKED_POINTS};
        own[each - 1] = lgp_output_column(design, output)->spread;
    }
    LGP_TRY(lgp_predict_outputs(writer->runner, inquiries, predictions, design->outputs, writer->error));
    lgp_put_array(&writer->code, "checked_points", 0, points, CHECKED_POINTS * design->inputs);
    lgp_put_array(&writer->code, "checked_answers", 0, answers, each * design->outputs);
    return LGP_OK;
}

static lgp_status put_self_check(lgp_tree_writer *writer, const lgp_design *design, const char *prefix) {
    lgp_scratch scratch = {0};
    LGP_CODE("#ifdef LOCALGP_SELF_CHECK\n#include <stdio.h>\n\n");
    const lgp_status status = put_checked_points(writer, design, &scratch);
    lgp_scratch_free(&scratch);
    LGP_CODE("\n/* One point may differ, since a local design can break a near tie in another way. */\nint "
             "main(void) {\n    enum { POINTS = %zu, INPUTS = %zu, OUTPUTS = %zu };\n",
             CHECKED_POINTS, design->inputs, design->outputs);
    LGP_CODE("    int agreeing = 0;\n    for (int i = 0; i < POINTS; i++) {\n        double mean[OUTPUTS], "
             "variance[OUTPUTS];\n        bool agrees = %s_predict(checked_points_0 + i * INPUTS, mean, variance) "
             "== 0;\n",
             prefix);
    LGP_CODE("        for (int j = 0; agrees && j < OUTPUTS; j++) {\n            const double *stored = "
             "checked_answers_0 + j * (2 * POINTS + 1);\n"
             "            const double least = 1e-6 * stored[2 * POINTS] + 1e-12 * fabs(stored[i]);\n"
             "            agrees = fabs(mean[j] - stored[i]) <= least + 1e-3 * sqrt(stored[POINTS + i]) &&\n"
             "                     fabs(variance[j] - stored[POINTS + i]) <= 1e4 * least * least + 0.01 * "
             "stored[POINTS + i];\n        }\n        agreeing += agrees;\n    }\n"
             "    printf(\"%%d of %%d stored points agree\\n\", agreeing, (int)POINTS);\n    return agreeing < "
             "POINTS - 1;\n}\n#endif\n");
    return status;
}

static lgp_status write_parts(lgp_tree_writer *writer, const lgp_emulator *emulator, const char *prefix) {
    lgp_text body = {0};
    const lgp_status status = put_body(writer, emulator->design, &body);
    put_names(&writer->code, prefix, "inputs", emulator->inputs);
    put_names(&writer->code, prefix, "outputs", emulator->outputs);
    LGP_CODE("int %s_predict(const double *x, double *mean, double *variance) {\n    const bool spread = variance "
             "!= NULL;\n    double work[%zu];\n    lgp_moments own;\n",
             prefix, writer->work);
    lgp_put_bytes(&writer->code, body.data, body.size);
    LGP_CODE("    return 0;\n}\n\n");
    writer->code.failed |= body.failed;
    lgp_text_free(&body);
    LGP_TRY(status);
    LGP_TRY(put_self_check(writer, emulator->design, prefix));
    LGP_TRY(lgp_text_status(&writer->data, writer->error));
    return lgp_text_status(&writer->code, writer->error);
}

lgp_status lgp_put_source(lgp_text *text, const lgp_emulator *emulator, const char *prefix, lgp_runner *runner,
                          lgp_error *error) {
    lgp_tree_writer writer = {.runner = runner, .error = error};
    size_t numbers;
    LGP_TRY(lgp_count_source(emulator, &numbers, error));
    const bool was_fitting = runner->fits;
    runner->fits = true; /* So the file is the same whatever the devices. */
    lgp_status status = write_parts(&writer, emulator, prefix);
    if (status == LGP_OK)
        status = lgp_put_heading(text, emulator, prefix,
                                 (writer.work + writer.stacked) * sizeof(double) + FRAME_BYTES, runner, error);
    runner->fits = was_fitting;
    if (status == LGP_OK) {
        lgp_putf(text,
                 "#include <math.h>\n#include <stdbool.h>\n#include <stddef.h>\n#include <stdint.h>\n#include "
                 "<string.h>\n\n"
                 "#ifdef __FAST_MATH__\n#error \"-ffast-math would change this model's answers\"\n#endif\n\n#ifdef "
                 "__cplusplus\nextern \"C\" {\n#endif\n"
                 "int %s_predict(const double *x, double *mean, double *variance);\nextern const char *const "
                 "%s_inputs[];\nextern const char *const %s_outputs[];\n#ifdef __cplusplus\n}\n#endif\n",
                 prefix, prefix, prefix);
        lgp_put_formulas(text, writer.code.data);
        lgp_put(text, "\n");
        lgp_put_bytes(text, writer.data.data, writer.data.size);
        lgp_put_bytes(text, writer.code.data, writer.code.size);
    }
    lgp_text_free(&writer.data);
    lgp_text_free(&writer.code);
    return status == LGP_OK ? lgp_text_status(text, error) : status;
}
