#include "server/cli/predict_job.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/predict/answer_text.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/design_build.h"
#include "server/cli/import.h"

#define COUNTED_AT_ONCE 4096

static lgp_status show_progress(lgp_watch *watch, size_t points_done, lgp_error *error) {
    predict_job *job = LGP_CONTAINER(watch, predict_job, progress);
    const double seconds = now() - job->bar.began;
    const double timeout = job->timeout;
    if (timeout > 0 && seconds > timeout)
        return lgp_fail(error, LGP_TIMEOUT, "the timeout of %g s passed", timeout);
    const double done = (double)(job->done + points_done);
    if (done == 0) return LGP_OK;

    const double rate = done / seconds;
    const double of_study = watch->share_done > 0 ? watch->share_done : -1;
    char words[96];
    if (job->total == 0) {
        snprintf(words, sizeof words, "%.0f predictions, %.0f a second", done, rate);
    } else {
        snprintf(words, sizeof words, "%.0f a second, %.0f s left", rate, ((double)job->total - done) / rate);
    }
    progress_draw(&job->bar, job->total ? fmin(done / (double)job->total, 1) : of_study, words);
    return LGP_OK;
}

lgp_status predict_job_open(const program_flags *flags, lgp_index_cache *indexes, predict_job *job,
                            lgp_error *error) {
    *job = (predict_job){.flags = flags,
                         .indexes = indexes,
                         .timeout = flags->request.timeout,
                         .progress = {.check = show_progress, .interval = PROGRESS_SECONDS},
                         .bar = {.began = now()}};
    if (flags->operand_count > 1 && strcmp(flags->operands[0], "-") == 0 && strcmp(flags->operands[1], "-") == 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "only one of DESIGN and QUERIES can be standard input");
    return start_workers(flags, &job->pool, error);
}

static lgp_status load_stored(predict_job *job, lgp_error *error) {
    design_store *store;
    lgp_status status = store_open(job->flags->db, TO_READ, &store, error);
    if (status != LGP_OK) goto done;
    status = store_load(store, job->flags->operands[0], NULL, &job->emulator, error);
    if (status != LGP_OK) goto done;
    lgp_design_use_index_cache(job->emulator->design, job->indexes);
    pool_runner workers = pool_as_runner(job->pool, NULL, NULL);
    status = lgp_prepare(job->emulator->design, &workers.runner, error);
done:
    store_close(store);
    return status;
}

static lgp_status load_table(predict_job *job, lgp_error *error) {
    LGP_TRY(read_design(job->flags->operands[0], job->flags, &job->emulator, error));
    lgp_design_use_index_cache(job->emulator->design, job->indexes);
    const bool needs_fit =
        lgp_option_or(&job->flags->request.options, LGP_OPTION_PRESET, LGP_PRESET_AUTO) == LGP_PRESET_AUTO;
    fit_progress progress = fit_progress_begin();
    pool_runner workers = pool_as_runner(job->pool, &progress.watch, NULL);
    if (job->emulator->imported) return lgp_prepare(job->emulator->design, &workers.runner, error);
    job->emulator->fitted_rows = job->emulator->design->rows;
    if (!needs_fit && json_object_set_new(job->emulator->settings, "effort", json_string("none")) != 0)
        return lgp_no_memory(error);
    if (!needs_fit) job->emulator->design->effort = LGP_NO_EFFORT;
    const lgp_status status = lgp_fit_models(job->emulator->design, &workers.runner, error);
    progress_clear(&progress.bar);
    if (status == LGP_OK) print_warnings(job->emulator);
    return status;
}

lgp_status predict_job_load_design(predict_job *job, lgp_error *error) {
    if (!job->flags->db) return load_table(job, error);
    const lgp_status status = load_stored(job, error);
    const bool is_a_file_instead = status == LGP_NOT_FOUND && access(job->flags->operands[0], R_OK) == 0;
    return is_a_file_instead ? load_table(job, error) : status;
}

static void tell_warnings(predict_job *job, const json_t *warnings) {
    for (; job->warnings_told < json_array_size(warnings); job->warnings_told++)
        print_line("localgp: warning: in the queries, ", lgp_string_at(warnings, job->warnings_told));
}

static lgp_status open_queries(predict_job *job, bool echo, lgp_error *error) {
    lgp_table_close(job->queries.table);
    lgp_table_format format = job->flags->upload.format;
    format.sheet = NULL; /* That is the design's. */
    return lgp_queries_open(job->file, &format, job->emulator, echo, &job->queries, error);
}

static lgp_status read_to_the_end(predict_job *job, lgp_error *error) {
    lgp_points points = {0};
    lgp_status status;
    do {
        status = lgp_queries_read(&job->queries, COUNTED_AT_ONCE, &points, error);
        job->total += points.rows.count;
    } while (status == LGP_OK && points.rows.count > 0);
    lgp_points_free(&points);
    return status;
}

/* Reading a file twice costs little beside the predictions, and finds a bad last line before hours are spent. */
static lgp_status check_and_open_queries(predict_job *job, lgp_error *error) {
    const off_t start = ftello(job->file);
    const bool can_read_again = start >= 0;
    if (can_read_again) {
        LGP_TRY(open_queries(job, false, error));
        LGP_TRY(read_to_the_end(job, error));
        tell_warnings(job, job->queries.table->notes);
        if (fseeko(job->file, start, SEEK_SET) != 0) return lgp_fail(error, LGP_IO, "cannot read it again");
    }
    return open_queries(job, true, error);
}

lgp_status predict_job_open_files(predict_job *job, lgp_error *error) {
    const char *path = job->flags->operands[1];
    LGP_TRY(lgp_choose_outputs(&job->flags->request, job->emulator, true, &job->outputs, error));
    LGP_TRY(open_input(path, &job->file, error));
    const lgp_status status = check_and_open_queries(job, error);
    if (status != LGP_OK) return lgp_fail(error, status, "%s: %s", path, error->message);
    job->total *= job->outputs.count;
    job->bar.began = now();
    return output_open(job->flags->out, &job->out, error);
}

bool predict_job_is_indivisible(const predict_job *job) {
    const lgp_options *options = &job->flags->request.options;
    return job->flags->request.samples > 0 || lgp_option_or(options, LGP_OPTION_JOINT, false) ||
           options->entries[LGP_OPTION_LENGTHSCALE].count > 1;
}

lgp_status predict_job_predict(predict_job *job, const lgp_points *points, bool header, lgp_watch *watch,
                               lgp_text *csv, lgp_error *error) {
    const lgp_request *request = &job->flags->request;
    if (!job->outputs.columns) LGP_TRY(lgp_choose_outputs(request, job->emulator, true, &job->outputs, error));
    tell_warnings(job, points->warnings);

    pool_runner workers = pool_as_runner(job->pool, watch, request->skip_cache ? NULL : &job->emulator->digest);
    lgp_answers answers;
    lgp_status status =
        lgp_answers_compute(request, job->emulator, &job->outputs, points, &workers.runner, &answers, error);
    if (status != LGP_OK) goto done;
    job->done += workers.runner.points_done;
    if (*answers.warning.message) print_line("localgp: warning: ", answers.warning.message);
    if (header) lgp_put_answers_header(csv, points, &answers);
    lgp_put_answers_rows(csv, points, &answers);
    status = lgp_text_status(csv, error);
done:
    lgp_answers_free(&answers);
    if (job->out.file == stdout && isatty(STDOUT_FILENO)) progress_clear(&job->bar);
    return status;
}

lgp_status predict_job_close(predict_job *job, lgp_status status, lgp_error *error) {
    progress_clear(&job->bar);
    lgp_table_close(job->queries.table);
    close_input(job->file);
    pool_stop(job->pool);
    lgp_emulator_release(job->emulator);
    free(job->outputs.columns);
    return output_close(&job->out, status, error);
}
