#include "api/export/heading.h"

#include "api/design/values.h"
#include "api/export/code.h"
#include "core/src/analysis/validate.h"

#define MOST_SCORED 40 /* Outputs. */

static void put_input(lgp_text *text, const lgp_emulator *emulator, size_t k) {
    const lgp_coding coding = lgp_coding_of(emulator, k);
    const lgp_column *column = &emulator->design->columns[k];
    lgp_putf(text, " *   x[%zu]  ", k);
    lgp_put_in_comment(text, coding.name);
    if (!coding.labels)
        lgp_putf(text, ", from %.10g to %.10g%s\n", column->min, column->max,
                 coding.is_date ? " seconds since 1970" : "");
    if (coding.labels) lgp_put(text, ", the number of a label:\n");
    for (size_t label = 0; label < json_array_size(coding.labels); label++) {
        lgp_putf(text, " *           %zu  ", label);
        lgp_put_in_comment(text, lgp_string_at(coding.labels, label));
        lgp_put(text, "\n");
    }
}

static lgp_status put_scores(lgp_text *text, const lgp_design *design, size_t output, lgp_memo *memo,
                             lgp_runner *runner, lgp_error *error) {
    lgp_inquiry inquiry;
    lgp_validation validation;
    LGP_TRY(lgp_inquire(design, output, NULL, 1, &inquiry, error));
    lgp_status status = lgp_validate(&inquiry, NULL, memo, runner, &validation, error);
    if (status == LGP_OK) status = lgp_measure_relief(&inquiry, runner, &validation, error);
    if (status == LGP_OK) {
        const lgp_scores scores = lgp_validation_scores(&validation);
        lgp_putf(text, ": RMSE %.3g, Q2 %.4f, and %.0f%% of %zu held-out rows within their 95%% intervals",
                 scores.rmse, scores.q2, 100 * scores.coverage, validation.predicted.count);
    }
    lgp_validation_free(&validation);
    return status;
}

static void put_usage(lgp_text *text, const lgp_design *design, const char *prefix) {
    lgp_putf(
        text,
        " *\n * From C:\n *\n *     int %s_predict(const double *x, double *mean, double *variance);\n *\n"
        " * It returns 0, or 1 for an input that is not finite or not a label. A variance is that of a new run, "
        "noise and\n"
        " * all. `variance` may be NULL, which is faster. From Fortran:\n *\n"
        " *     use iso_c_binding\n *     interface\n"
        " *         integer(c_int) function predict(x, mean, variance) bind(c, name=\"%s_predict\")\n"
        " *             import\n *             real(c_double) :: x(%zu), mean(%zu), variance(%zu)\n *         end "
        "function\n *     end interface\n *\n"
        " * Compiled with -DLOCALGP_SELF_CHECK, it is a program that compares itself with stored answers. */\n",
        prefix, prefix, design->inputs, design->outputs, design->outputs);
}

lgp_status lgp_put_heading(lgp_text *text, const lgp_emulator *emulator, const char *prefix, size_t stack_bytes,
                           lgp_runner *runner, lgp_error *error) {
    const lgp_design *design = emulator->design;
    lgp_putf(text, "/* %s: a Gaussian-process model of %zu rows, written by localgp %s.\n", prefix, design->rows,
             lgp_version());
    lgp_putf(text, " * The digest of its model is %s.\n *\n", emulator->model_digest.hex);
    lgp_putf(text,
             " * It is C99, and needs only libm. It allocates nothing and keeps no state, so any threads may call "
             "it.\n * A call takes less than %zu kB of stack.\n *\n * Inputs:\n",
             lgp_steps_in(stack_bytes, 1024));
    for (size_t k = 0; k < design->inputs; k++) put_input(text, emulator, k);
    lgp_put(text, " * Outputs:\n");
    lgp_memo memo = {0};
    lgp_status status = LGP_OK;
    for (size_t output = 0; output < design->outputs && status == LGP_OK; output++) {
        lgp_putf(text, " *   mean[%zu]  ", output);
        lgp_put_in_comment(text, lgp_string_at(emulator->outputs, output));
        if (output < MOST_SCORED) status = put_scores(text, design, output, &memo, runner, error);
        lgp_put(text, "\n");
    }
    lgp_scratch_free(&memo.scratch);
    put_usage(text, design, prefix);
    return status;
}
