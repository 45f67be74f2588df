/* The commands that run one study. */
#include <stdint.h>
#include <unistd.h>

#include "api/study/fields.h"
#include "api/study/objects.h"
#include "api/study/report.h"
#include "api/study/table.h"
#include "api/table/open.h"
#include "server/cli/predict_job.h"

lgp_status gather_study_fields(const program_flags *flags, json_t *fields, lgp_error *error) {
    for (const study_flag *flag = flags->study; flag < flags->study + flags->study_count; flag++) {
        if (json_object_set_new(fields, flag->key, lgp_study_field_from_text(flag->key, flag->text)) != 0)
            return lgp_fail(error, LGP_UNSUPPORTED, "--%s is not UTF-8", flag->key);
    }
    if (flags->at_fidelity && json_object_set_new(fields, "fidelity", json_string(flags->at_fidelity)) != 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "the fidelity is not UTF-8");
    return LGP_OK;
}

static lgp_status read_points(const predict_job *job, const char *path, lgp_points *points, lgp_error *error) {
    if (!path) return LGP_OK;
    FILE *file;
    LGP_TRY(open_input(path, &file, error));
    lgp_queries queries = {0};
    lgp_status status = lgp_queries_open(file, &LGP_ANY_TABLE, job->emulator, false, &queries, error);
    if (status == LGP_OK) status = lgp_queries_read(&queries, SIZE_MAX, points, error);
    lgp_table_close(queries.table);
    close_input(file);
    print_notes("localgp: warning: ", points->warnings);
    return status == LGP_OK ? LGP_OK : lgp_fail(error, status, "%s: %s", path, error->message);
}

/* A field that is text is the path of a table of its objects. */
static lgp_status read_objects(const predict_job *job, json_t *fields, const char *key, lgp_error *error) {
    const char *path = json_string_value(json_object_get(fields, key));
    if (!path) return LGP_OK;
    FILE *file;
    LGP_TRY(open_input(path, &file, error));
    lgp_table *table = NULL;
    json_t *rows = NULL;
    lgp_status status = lgp_table_open(file, &LGP_ANY_TABLE, &table, error);
    if (status == LGP_OK) status = lgp_read_objects(table, job->emulator, &rows, error);
    if (status == LGP_OK) print_notes("localgp: warning: ", table->notes);
    if (status != LGP_OK) status = lgp_fail(error, status, "%s: %s", path, error->message);
    json_object_set_new(fields, key, rows);
    lgp_table_close(table);
    close_input(file);
    return status;
}

typedef struct {
    predict_job job;
    json_t *fields, *answer;
    lgp_request common;
    lgp_study_request request;
    lgp_text text;
} study_job;

static lgp_status write_answer(study_job *study, lgp_error *error) {
    predict_job *job = &study->job;
    LGP_TRY(output_open(job->flags->out, &job->out, error));
    const bool for_people = isatty(fileno(job->out.file));
    const char *assumed = json_string_value(json_object_get(study->answer, "assumes"));
    if (job->flags->json) {
        lgp_put_json(&study->text, study->answer);
        lgp_put(&study->text, "\n");
    } else {
        lgp_put_study_table(&study->text, study->request.kind, study->answer, for_people);
        if (for_people && assumed) lgp_putf(&study->text, "\n%s\n", assumed);
    }
    return output_write(&job->out, &study->text, error);
}

static lgp_status run(study_job *study, lgp_study_kind kind, lgp_error *error) {
    predict_job *job = &study->job;
    const program_flags *flags = job->flags;
    LGP_TRY(gather_study_fields(flags, study->fields, error));
    LGP_TRY(lgp_study_begin(kind, study->fields, &study->common, error));
    if (kind != LGP_PLAN) LGP_TRY(predict_job_load_design(job, error));
    static const char *const tables[] = {"observations", "scenarios", "points"};
    for (size_t i = 0; i < LGP_COUNT(tables); i++) LGP_TRY(read_objects(job, study->fields, tables[i], error));
    LGP_TRY(read_points(job, flags->among, &study->request.among, error));
    LGP_TRY(read_points(job, flags->pending, &study->request.pending, error));
    LGP_TRY(lgp_study_read(kind, study->fields, job->emulator, &study->request, error));

    job->timeout = study->common.timeout;
    job->bar.began = now();
    pool_runner workers = pool_as_runner(job->pool, &job->progress, NULL);
    LGP_TRY(lgp_study_report(&study->request, &workers.runner, &study->answer));
    progress_clear(&job->bar);
    print_notes("localgp: warning: ", json_object_get(study->answer, "warnings"));
    return write_answer(study, error);
}

static lgp_status run_study(lgp_study_kind kind, const program_flags *flags, lgp_index_cache *indexes,
                            lgp_error *error) {
    study_job study = {.fields = json_object()};
    lgp_status status = predict_job_open(flags, indexes, &study.job, error);
    if (status == LGP_OK) status = study.fields ? run(&study, kind, error) : lgp_no_memory(error);
    lgp_text_free(&study.text);
    lgp_study_request_free(&study.request);
    json_decref(study.answer);
    json_decref(study.fields);
    return predict_job_close(&study.job, status, error);
}

lgp_status run_suggest(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    return run_study(LGP_SUGGEST, flags, indexes, error);
}

lgp_status run_optimize(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    return run_study(LGP_OPTIMIZE, flags, indexes, error);
}

lgp_status run_sensitivity(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    return run_study(LGP_SENSITIVITY, flags, indexes, error);
}

lgp_status run_propagate(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    return run_study(LGP_PROPAGATE, flags, indexes, error);
}

lgp_status run_calibrate(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    return run_study(LGP_CALIBRATE, flags, indexes, error);
}

lgp_status run_plan(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    return run_study(LGP_PLAN, flags, indexes, error);
}
