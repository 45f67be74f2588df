#include "server/cli/predict_job.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/predict/answer.h"
#include "core/src/fit/fit.h"
#include "server/base/host.h"
#include "server/cli/import.h"
#include "server/store/store.h"

static lgp_status draw_progress(lgp_watch *watch, size_t more, lgp_error *error) {
    predict_job *job = (predict_job *)watch;
    const double time = now();
    const double done = (double)(job->done + more);
    const double limit = job->flags->request.timeout;
    if (limit > 0 && time - job->began > limit)
        return lgp_fail(error, LGP_TIMEOUT, "the timeout of %g s passed", limit);
    if (time - fmax(job->drawn, job->began) < 0.15 || done == 0 || !isatty(STDERR_FILENO)) return LGP_OK;
    const double rate = done / (time - job->began);
    const double share = job->total ? done / (double)job->total : 0;
    job->drawn = time;
    if (job->total) {
        fprintf(stderr, "\r[%-30.*s] %3.0f%%  %.0f a second, %.0f s left\033[K", (int)(30 * share),
                "##############################", 100 * share, rate, ((double)job->total - done) / rate);
    } else {
        fprintf(stderr, "\r%.0f predictions, %.0f a second\033[K", done, rate);
    }
    return LGP_OK;
}

static void clear_progress(const predict_job *job) {
    if (job->drawn > 0) fputs("\r\033[K", stderr);
}

lgp_status predict_job_open(const program_flags *flags, predict_job *job, lgp_error *error) {
    *job = (predict_job){.watch = {draw_progress, 0.05}, .flags = flags, .began = now()};
    if (flags->operand_count > 1 && strcmp(flags->operands[0], "-") == 0 && strcmp(flags->operands[1], "-") == 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "only one of DESIGN and QUERIES can be standard input");
    return start_workers(flags, &job->pool, error);
}

lgp_status predict_job_load_design(predict_job *job, lgp_error *error) {
    const program_flags *flags = job->flags;
    if (flags->db) {
        design_store *db;
        lgp_status status = store_open(flags->db, true, &db, error);
        if (status == LGP_OK) status = store_load(db, flags->operands[0], &job->emulator, error);
        store_close(db);
        if (status != LGP_NOT_FOUND || access(flags->operands[0], R_OK) != 0) return status;
    }
    pool_runner fitters = pool_as_runner(job->pool, NULL);
    LGP_TRY(read_design(flags->operands[0], flags, &job->emulator, error));
    if (lgp_option_or(&flags->request.options, LGP_OPTION_PRESET, LGP_PRESET_AUTO) == LGP_PRESET_AUTO)
        LGP_TRY(lgp_fit_models(job->emulator->design, &fitters.runner, error));
    print_warnings(job->emulator);
    return LGP_OK;
}

static lgp_status open_queries(predict_job *job, bool echo, lgp_error *error) {
    lgp_table_close(job->queries.table);
    return lgp_queries_open(job->file, &job->flags->upload.format, job->emulator, echo, &job->queries, error);
}

/* Reading a file twice costs little beside the predictions, and finds a bad last line before hours are spent. */
static lgp_status count_queries(predict_job *job, lgp_error *error) {
    const off_t start = ftello(job->file);
    if (start < 0) return LGP_OK;
    lgp_points points = {.count = 1};
    lgp_status status = open_queries(job, false, error);
    while (status == LGP_OK && points.count) {
        status = lgp_queries_read(&job->queries, 4096, &points, error);
        job->total += points.count;
    }
    lgp_points_free(&points);
    for (size_t i = 0; status == LGP_OK && i < json_array_size(job->queries.table->notes); i++)
        print_line("localgp: warning: in the queries, ",
                   json_string_value(json_array_get(job->queries.table->notes, i)));
    return status == LGP_OK && fseeko(job->file, start, SEEK_SET) != 0
               ? lgp_fail(error, LGP_IO, "cannot read it again")
               : status;
}

lgp_status predict_job_open_files(predict_job *job, lgp_error *error) {
    const char *path = job->flags->operands[1];
    size_t first, outputs;
    LGP_TRY(lgp_find_outputs(job->emulator, job->flags->request.output, &first, &outputs, error));
    LGP_TRY(open_input(path, &job->file, error));
    lgp_status status = count_queries(job, error);
    if (status == LGP_OK) status = open_queries(job, true, error);
    if (status != LGP_OK) return lgp_fail(error, status, "%s: %s", path, error->message);
    job->total *= outputs;
    job->began = now();
    return output_open(job->flags->out, &job->out, error);
}

bool predict_job_is_indivisible(const predict_job *job) {
    const lgp_options *options = &job->flags->request.options;
    return lgp_option_or(options, LGP_OPTION_JOINT, false) || options->entries[LGP_OPTION_LENGTHSCALE].count > 1;
}

static lgp_status predict_output(predict_job *job, const lgp_points *points, size_t output, lgp_watch *watch,
                                 lgp_answer *answer, lgp_error *error) {
    const lgp_request *request = &job->flags->request;
    LGP_TRY(lgp_answer_plan(request, job->emulator, output, points, answer, error));
    LGP_TRY(lgp_answer_allocate(answer, error));
    LGP_TRY(pool_predict(job->pool, &answer->plan, &answer->work,
                         request->skip_cache ? NULL : &job->emulator->digest, watch, error));
    job->done += points->count;
    lgp_plan_free(&answer->plan); /* Lets its index make way for the next output's. */
    return lgp_answer_finish(answer, error);
}

lgp_status predict_job_predict(predict_job *job, const lgp_points *points, bool header, lgp_watch *watch,
                               lgp_text *csv, lgp_error *error) {
    size_t first, count;
    LGP_TRY(lgp_find_outputs(job->emulator, job->flags->request.output, &first, &count, error));
    lgp_answer *answers = calloc(count, sizeof *answers);
    lgp_status status = answers ? LGP_OK : lgp_no_memory(error);
    for (size_t o = 0; o < count && status == LGP_OK; o++)
        status = predict_output(job, points, first + o, watch, &answers[o], error);
    if (status == LGP_OK && header) lgp_put_answers_header(csv, points, answers, count);
    if (status == LGP_OK) {
        lgp_put_answers_rows(csv, points, answers, count);
        status = lgp_text_status(csv, error);
    }
    for (size_t o = 0; answers && o < count; o++) lgp_answer_free(&answers[o]);
    free(answers);
    if (job->out.file == stdout && isatty(STDOUT_FILENO)) clear_progress(job);
    return status;
}

lgp_status predict_job_close(predict_job *job, lgp_status status, lgp_error *error) {
    clear_progress(job);
    lgp_table_close(job->queries.table);
    close_input(job->file);
    pool_stop(job->pool);
    lgp_emulator_release(job->emulator);
    return output_close(&job->out, status, error);
}
