#include "server/cli/predict_job.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/predict/answer.h"
#include "core/src/fit/fit.h"
#include "server/base/host.h"
#include "server/cli/import.h"
#include "server/store/store.h"

static lgp_status draw_progress(watch *w, size_t more, lgp_error *error) {
    batch *b = (batch *)w;
    const double time = now(), done = (double)(b->done + more), limit = b->settings->request.timeout;
    if (limit > 0 && time - b->began > limit)
        return lgp_fail(error, LGP_TIMEOUT, "the timeout of %g s passed", limit);
    if (time - fmax(b->drawn, b->began) < 0.15 || done == 0 || !isatty(STDERR_FILENO)) return LGP_OK;
    const double rate = done / (time - b->began), share = b->total ? done / (double)b->total : 0;
    b->drawn = time;
    if (b->total) {
        fprintf(stderr, "\r[%-30.*s] %3.0f%%  %.0f a second, %.0f s left\033[K", (int)(30 * share),
                "##############################", 100 * share, rate, ((double)b->total - done) / rate);
    } else {
        fprintf(stderr, "\r%.0f predictions, %.0f a second\033[K", done, rate);
    }
    return LGP_OK;
}

static void clear_progress(const batch *b) {
    if (b->drawn > 0) fputs("\r\033[K", stderr);
}

lgp_status batch_open(const settings *s, batch *b, lgp_error *error) {
    *b = (batch){.watch = {draw_progress, 0.05}, .settings = s, .began = now()};
    if (s->operand_count > 1 && strcmp(s->operands[0], "-") == 0 && strcmp(s->operands[1], "-") == 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "only one of DESIGN and QUERIES can be standard input");
    return start_workers(s, &b->workers, error);
}

lgp_status batch_load_design(batch *b, lgp_error *error) {
    const settings *s = b->settings;
    if (s->db) {
        store *db;
        lgp_status status = store_open(s->db, true, &db, error);
        if (status == LGP_OK) status = store_load(db, s->operands[0], &b->named, error);
        store_close(db);
        if (status != LGP_NOT_FOUND || access(s->operands[0], R_OK) != 0) return status;
    }
    pool_runner fitters = pool_as_runner(b->workers, NULL);
    LGP_TRY(read_design(s->operands[0], s, &b->named, error));
    if (lgp_option_or(&s->request.options, LGP_OPTION_PRESET, LGP_PRESET_AUTO) == LGP_PRESET_AUTO)
        LGP_TRY(lgp_fit_models(b->named->design, &fitters.runner, error));
    print_warnings(b->named);
    return LGP_OK;
}

static lgp_status open_queries(batch *b, bool echo, lgp_error *error) {
    lgp_table_close(b->queries.table);
    return lgp_queries_open(b->file, &b->settings->upload.format, b->named, echo, &b->queries, error);
}

/* Reading a file twice costs little beside the predictions, and finds a bad last line before hours are spent. */
static lgp_status count_queries(batch *b, lgp_error *error) {
    const off_t start = ftello(b->file);
    if (start < 0) return LGP_OK;
    lgp_points points = {.count = 1};
    lgp_status status = open_queries(b, false, error);
    while (status == LGP_OK && points.count)
        status = lgp_queries_read(&b->queries, 4096, &points, error), b->total += points.count;
    lgp_points_free(&points);
    for (size_t i = 0; status == LGP_OK && i < json_array_size(b->queries.table->notes); i++)
        print_line("localgp: warning: in the queries, ",
                   json_string_value(json_array_get(b->queries.table->notes, i)));
    return status == LGP_OK && fseeko(b->file, start, SEEK_SET) != 0
               ? lgp_fail(error, LGP_IO, "cannot read it again")
               : status;
}

lgp_status batch_open_files(batch *b, lgp_error *error) {
    const char *path = b->settings->operands[1];
    size_t first, outputs;
    LGP_TRY(lgp_find_outputs(b->named, b->settings->request.output, &first, &outputs, error));
    LGP_TRY(open_input(path, &b->file, error));
    lgp_status status = count_queries(b, error);
    if (status == LGP_OK) status = open_queries(b, true, error);
    if (status != LGP_OK) return lgp_fail(error, status, "%s: %s", path, error->message);
    b->total *= outputs, b->began = now();
    return output_open(b->settings->out, &b->out, error);
}

bool batch_is_indivisible(const batch *b) {
    const lgp_options *options = &b->settings->request.options;
    return lgp_option_or(options, LGP_OPTION_JOINT, false) || options->settings[LGP_OPTION_LENGTHSCALE].count > 1;
}

static lgp_status predict_output(batch *b, const lgp_points *points, size_t output, watch *w, lgp_answer *a,
                                 lgp_error *error) {
    const lgp_request *r = &b->settings->request;
    LGP_TRY(lgp_answer_plan(r, b->named, output, points, a, error));
    LGP_TRY(lgp_answer_allocate(a, error));
    LGP_TRY(pool_predict(b->workers, &a->plan, &a->work, r->skip_cache ? NULL : &b->named->digest, w, error));
    b->done += points->count;
    lgp_plan_free(&a->plan); /* Lets its index make way for the next output's. */
    return lgp_answer_finish(a, error);
}

lgp_status batch_predict(batch *b, const lgp_points *points, bool header, watch *w, lgp_text *csv,
                         lgp_error *error) {
    size_t first, count;
    LGP_TRY(lgp_find_outputs(b->named, b->settings->request.output, &first, &count, error));
    lgp_answer *answers = calloc(count, sizeof *answers);
    lgp_status status = answers ? LGP_OK : lgp_no_memory(error);
    for (size_t o = 0; o < count && status == LGP_OK; o++)
        status = predict_output(b, points, first + o, w, &answers[o], error);
    if (status == LGP_OK && header) lgp_put_answers_header(csv, points, answers, count);
    if (status == LGP_OK) lgp_put_answers_rows(csv, points, answers, count), status = lgp_text_status(csv, error);
    for (size_t o = 0; answers && o < count; o++) lgp_answer_free(&answers[o]);
    free(answers);
    if (b->out.file == stdout && isatty(STDOUT_FILENO)) clear_progress(b);
    return status;
}

lgp_status batch_close(batch *b, lgp_status status, lgp_error *error) {
    clear_progress(b);
    lgp_table_close(b->queries.table);
    close_input(b->file);
    pool_stop(b->workers);
    lgp_named_release(b->named);
    return output_close(&b->out, status, error);
}
