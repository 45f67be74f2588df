/* The commands that read and write tables: add, predict, validate and sample. */
#include <stdlib.h>

#include "api/predict/validation.h"
#include "core/src/data/synthetic.h"
#include "server/cli/import.h"
#include "server/cli/predict_job.h"

lgp_status run_add(const program_flags *flags, lgp_error *error) {
    worker_pool *pool;
    lgp_emulator *stored;
    LGP_TRY(start_workers(flags, &pool, error));
    const lgp_status status = import_table(flags->operands[0], flags, pool, NULL, &stored, error);
    if (stored) {
        print_warnings(stored);
        printf("stored '%s' in %s: version %lld, %zu rows, digest %s\n  inputs:  %s\n", stored->name, flags->db,
               (long long)stored->version, stored->design->rows, stored->digest.hex,
               lgp_list_of(stored->inputs).text);
        printf("  outputs: %s\n", lgp_list_of(stored->outputs).text);
    } else if (status == LGP_OK) {
        printf("%s is in %s already, unchanged\n", flags->operands[0], flags->db);
    }
    lgp_emulator_release(stored);
    pool_stop(pool);
    return status;
}

lgp_status run_predict(const program_flags *flags, lgp_error *error) {
    predict_job job;
    lgp_points points = {0};
    lgp_text csv = {0};
    lgp_status status = predict_job_open(flags, &job, error);
    if (status == LGP_OK) status = predict_job_load_design(&job, error);
    if (status == LGP_OK) status = predict_job_open_files(&job, error);
    const size_t part = predict_job_is_indivisible(&job) ? SIZE_MAX : 65536;
    for (bool first = true; status == LGP_OK && (first || points.count == part); first = false) {
        status = lgp_queries_read(&job.queries, part, &points, error);
        if (status == LGP_OK) status = predict_job_predict(&job, &points, first, &job.watch, &csv, error);
        if (status == LGP_OK) status = output_write(&job.out, &csv, error);
    }
    lgp_points_free(&points);
    lgp_text_free(&csv);
    return predict_job_close(&job, status, error);
}

static lgp_status predict_held_out(void *context, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    predict_job *job = context;
    return pool_predict(job->pool, plan, work, NULL, &job->watch, error);
}

lgp_status run_validate(const program_flags *flags, lgp_error *error) {
    predict_job job;
    json_t *report = NULL;
    json_t *scores;
    const char *name;
    lgp_text csv = {0};
    lgp_status status = predict_job_open(flags, &job, error);
    if (status == LGP_OK) status = predict_job_load_design(&job, error);
    if (status == LGP_OK)
        status = lgp_validate(job.emulator, &flags->request, predict_held_out, &job, &report, error);
    lgp_put(&csv, "output,count,rmse,crps,coverage\n");
    json_object_foreach (json_object_get(report, "outputs"), name, scores) {
        static const char *const keys[] = {"count", "rmse", "crps", "coverage"};
        lgp_put_csv_cell(&csv, name, strlen(name));
        for (size_t i = 0; i < LGP_COUNT(keys); i++)
            lgp_putf(&csv, ",%.6g", json_number_value(json_object_get(scores, keys[i])));
        lgp_put(&csv, "\n");
    }
    if (status == LGP_OK) status = output_open(NULL, &job.out, error);
    if (status == LGP_OK) status = output_write(&job.out, &csv, error);
    json_decref(report);
    lgp_text_free(&csv);
    return predict_job_close(&job, status, error);
}

lgp_status run_sample(const program_flags *flags, lgp_error *error) {
    const lgp_function *function = lgp_function_find(flags->operands[0]);
    if (!function)
        return lgp_fail(error, LGP_UNSUPPORTED, "there is no function '%.60s': choose borehole, grid2d or booster",
                        flags->operands[0]);
    const size_t rows = flags->rows == SIZE_MAX ? function->default_rows : flags->rows;
    const size_t width = function->inputs + function->outputs;
    if (rows < 1 || rows > LGP_MAX_ROWS)
        return lgp_fail(error, LGP_UNSUPPORTED, "--rows must be from 1 to %d", LGP_MAX_ROWS);
    double *values = flags->queries ? lgp_synthetic_queries(function, rows, flags->seed)
                                    : lgp_synthetic_rows(function, rows, flags->seed);
    if (!values) return lgp_no_memory(error);
    output_file out;
    lgp_text csv = {0};
    lgp_status status = output_open(flags->out, &out, error);
    for (size_t k = 0; k < width; k++) {
        lgp_put(&csv, function->columns[k]);
        lgp_put(&csv, k + 1 < width ? "," : "\n");
    }
    for (size_t first = 0; first < rows && status == LGP_OK; first += 4096) {
        lgp_put_rows(&csv, values + first * width, lgp_least(4096, rows - first), width);
        status = output_write(&out, &csv, error);
    }
    lgp_text_free(&csv);
    free(values);
    return output_close(&out, status, error);
}
