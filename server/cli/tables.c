/* The commands that read and write tables: add, append, predict, validate and sample. */
#include <stdlib.h>
#include <unistd.h>

#include "api/design/values.h"
#include "api/predict/validation.h"
#include "core/src/data/synthetic.h"
#include "server/cli/import.h"
#include "server/cli/predict_job.h"

#define PART_POINTS 65536 /* Queries in memory at once. */
#define WRITTEN_AT_ONCE 4096

static void report_stored(const program_flags *flags, const lgp_emulator *emulator, put_outcome outcome) {
    if (outcome == PUT_UNCHANGED) {
        printf("%s is in %s already, unchanged\n", flags->operands[0], flags->db);
        return;
    }
    print_warnings(emulator);
    printf("stored '%s' in %s: version %lld, %zu rows, digest %s\n", emulator->name, flags->db,
           (long long)emulator->version, emulator->design->rows, emulator->digest.hex);
    printf("  inputs:  %s\n", lgp_list_of(emulator->inputs).text);
    printf("  outputs: %s\n", lgp_list_of(emulator->outputs).text);
}

lgp_status run_add(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    worker_pool *pool;
    LGP_TRY(start_workers(flags, &pool, error));
    fit_progress progress = fit_progress_begin();
    pool_runner workers = pool_as_runner(pool, &progress.watch, NULL);
    lgp_emulator *emulator = NULL;
    design_catalog *catalog = NULL;
    put_outcome outcome;

    lgp_status status = read_design(flags->operands[0], flags, &emulator, error);
    if (status != LGP_OK) goto done;
    status = catalog_open(flags->db, false, indexes, &catalog, error);
    if (status != LGP_OK) goto done;
    status = store_design(catalog, flags->operands[0], flags, &emulator, flags->force ? PUT_FORCED : PUT_TABLE,
                          &workers.runner, &outcome, error);
    progress_clear(&progress.bar);
    if (status != LGP_OK) goto done;
    report_stored(flags, emulator, outcome);
done:
    catalog_close(catalog);
    lgp_emulator_release(emulator);
    pool_stop(pool);
    return status;
}

static lgp_status read_appended(const program_flags *flags, lgp_emulator *upload, lgp_rows *rows,
                                lgp_error *error) {
    FILE *file;
    LGP_TRY(open_input(flags->operands[1], &file, error));
    lgp_status status = upload ? lgp_upload_table(file, &flags->upload, upload, rows, error) : lgp_no_memory(error);
    close_input(file);
    if (status == LGP_OK && rows->count + json_array_size(upload->failed) == 0)
        status = lgp_fail(error, LGP_INVALID, "no row is left to append");
    return status == LGP_OK ? LGP_OK : lgp_fail(error, status, "%s: %s", flags->operands[1], error->message);
}

static lgp_status append_to(design_catalog *catalog, const program_flags *flags, lgp_runner *runner,
                            lgp_emulator **grown, lgp_error *error) {
    lgp_emulator *old;
    LGP_TRY(catalog_load(catalog, flags->operands[0], runner, &old, error));
    lgp_emulator *upload = lgp_emulator_like(old);
    lgp_emulator_release(old);
    lgp_rows rows = {0};
    write_terms terms = {.runner = runner};
    lgp_status status = read_appended(flags, upload, &rows, error);
    if (status == LGP_OK) status = turn_join(catalog_writers(catalog), upload->name, NULL, &terms.turn, error);
    if (status == LGP_OK) {
        status = catalog_append(catalog, upload, &rows, &terms, grown, error);
        turn_leave(terms.turn);
    }
    lgp_rows_free(&rows);
    lgp_emulator_release(upload);
    return status;
}

lgp_status run_append(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    if (flags->upload.inputs || flags->upload.outputs)
        return lgp_fail(error, LGP_UNSUPPORTED,
                        "--inputs and --outputs do not apply to an append, which matches columns by name");
    if (access(flags->db, F_OK) != 0) return lgp_fail(error, LGP_NOT_FOUND, "there is no database %s", flags->db);
    worker_pool *pool;
    LGP_TRY(start_workers(flags, &pool, error));
    fit_progress progress = fit_progress_begin();
    pool_runner workers = pool_as_runner(pool, &progress.watch, NULL);
    design_catalog *catalog = NULL;
    lgp_emulator *grown = NULL;
    lgp_status status = catalog_open(flags->db, false, indexes, &catalog, error);
    if (status == LGP_OK) status = append_to(catalog, flags, &workers.runner, &grown, error);
    progress_clear(&progress.bar);
    if (status == LGP_OK) report_stored(flags, grown, PUT_REPLACED);
    lgp_emulator_release(grown);
    catalog_close(catalog);
    pool_stop(pool);
    return status;
}

static lgp_status predict_in_parts(predict_job *job, lgp_points *points, lgp_text *csv, lgp_error *error) {
    LGP_TRY(predict_job_load_design(job, error));
    LGP_TRY(predict_job_open_files(job, error));
    const size_t part = predict_job_is_indivisible(job) ? SIZE_MAX : PART_POINTS;
    bool is_first = true;
    do {
        LGP_TRY(lgp_queries_read(&job->queries, part, points, error));
        LGP_TRY(predict_job_predict(job, points, is_first, &job->progress, csv, error));
        LGP_TRY(output_write(&job->out, csv, error));
        is_first = false;
    } while (points->rows.count == part);
    return LGP_OK;
}

lgp_status run_predict(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    predict_job job;
    lgp_points points = {0};
    lgp_text csv = {0};
    lgp_status status = predict_job_open(flags, indexes, &job, error);
    if (status != LGP_OK) goto done;
    status = predict_in_parts(&job, &points, &csv, error);
done:
    lgp_points_free(&points);
    lgp_text_free(&csv);
    return predict_job_close(&job, status, error);
}

static void put_scores(lgp_text *csv, json_t *report) {
    static const char *const keys[] = {"count", "rmse", "crps", "coverage"};
    lgp_put(csv, "output");
    for (size_t i = 0; i < LGP_COUNT(keys); i++) lgp_putf(csv, ",%s", keys[i]);
    lgp_put(csv, "\n");

    const char *name;
    json_t *scores;
    json_object_foreach (json_object_get(report, "outputs"), name, scores) {
        lgp_put_csv_cell(csv, name, strlen(name));
        for (size_t i = 0; i < LGP_COUNT(keys); i++)
            lgp_putf(csv, ",%.6g", json_number_value(json_object_get(scores, keys[i])));
        lgp_put(csv, "\n");
    }
}

static lgp_status validate(predict_job *job, lgp_text *csv, lgp_error *error) {
    LGP_TRY(predict_job_load_design(job, error));
    pool_runner workers = pool_as_runner(job->pool, &job->progress, NULL);
    json_t *report;
    LGP_TRY(lgp_validation_outputs(job->emulator, &job->flags->request, &job->outputs, error));
    LGP_TRY(
        lgp_validation_report(job->emulator, &job->flags->request, &job->outputs, &workers.runner, &report, error));
    put_scores(csv, report);
    json_decref(report);
    LGP_TRY(output_open(NULL, &job->out, error));
    return output_write(&job->out, csv, error);
}

lgp_status run_validate(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    predict_job job;
    lgp_text csv = {0};
    lgp_status status = predict_job_open(flags, indexes, &job, error);
    if (status != LGP_OK) goto done;
    status = validate(&job, &csv, error);
done:
    lgp_text_free(&csv);
    return predict_job_close(&job, status, error);
}

static lgp_status write_sample(const lgp_function *function, const double *values, size_t rows, const char *path,
                               lgp_error *error) {
    const size_t width = function->inputs + function->outputs;
    output_file out;
    lgp_text csv = {0};
    for (size_t k = 0; k < width; k++) lgp_putf(&csv, "%s%s", function->columns[k], k + 1 < width ? "," : "\n");
    lgp_status status = output_open(path, &out, error);
    for (size_t first = 0; first < rows && status == LGP_OK; first += WRITTEN_AT_ONCE) {
        lgp_put_rows(&csv, values + first * width, lgp_least(WRITTEN_AT_ONCE, rows - first), width);
        status = output_write(&out, &csv, error);
    }
    lgp_text_free(&csv);
    return output_close(&out, status, error);
}

lgp_status run_sample(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    (void)indexes;
    const lgp_function *function = lgp_function_find(flags->operands[0]);
    if (!function)
        return lgp_fail(error, LGP_UNSUPPORTED, "there is no function '%.60s': choose borehole, grid2d or booster",
                        flags->operands[0]);
    const size_t rows = flags->rows == SIZE_MAX ? function->default_rows : flags->rows;
    if (rows < 1 || rows > LGP_MAX_ROWS)
        return lgp_fail(error, LGP_UNSUPPORTED, "--rows must be from 1 to %d", LGP_MAX_ROWS);

    double *values = flags->queries ? lgp_synthetic_queries(function, rows, flags->seed)
                                    : lgp_synthetic_rows(function, rows, flags->seed);
    if (!values) return lgp_no_memory(error);
    const lgp_status status = write_sample(function, values, rows, flags->out, error);
    free(values);
    return status;
}
