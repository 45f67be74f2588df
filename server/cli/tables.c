/* The commands that read and write tables: add, predict, validate and sample. */
#include <stdlib.h>

#include "api/predict/validation.h"
#include "core/src/data/synthetic.h"
#include "server/cli/import.h"
#include "server/cli/predict_job.h"

lgp_status run_add(const settings *s, lgp_error *error) {
    pool *workers;
    lgp_named *stored;
    LGP_TRY(start_workers(s, &workers, error));
    const lgp_status status = import_table(s->operands[0], s, workers, NULL, &stored, error);
    if (stored) {
        print_warnings(stored);
        printf("stored '%s' in %s: version %lld, %zu rows, digest %s\n  inputs:  %s\n", stored->name, s->db,
               (long long)stored->version, stored->design->rows, stored->digest.hex,
               lgp_list_of(stored->inputs).text);
        printf("  outputs: %s\n", lgp_list_of(stored->outputs).text);
    } else if (status == LGP_OK) {
        printf("%s is in %s already, unchanged\n", s->operands[0], s->db);
    }
    lgp_named_release(stored);
    pool_stop(workers);
    return status;
}

lgp_status run_predict(const settings *s, lgp_error *error) {
    batch b;
    lgp_points points = {0};
    lgp_text csv = {0};
    lgp_status status = batch_open(s, &b, error);
    if (status == LGP_OK) status = batch_load_design(&b, error);
    if (status == LGP_OK) status = batch_open_files(&b, error);
    const size_t part = batch_is_indivisible(&b) ? SIZE_MAX : 65536;
    for (bool first = true; status == LGP_OK && (first || points.count == part); first = false) {
        status = lgp_queries_read(&b.queries, part, &points, error);
        if (status == LGP_OK) status = batch_predict(&b, &points, first, &b.watch, &csv, error);
        if (status == LGP_OK) status = output_write(&b.out, &csv, error);
    }
    lgp_points_free(&points);
    lgp_text_free(&csv);
    return batch_close(&b, status, error);
}

static lgp_status predict_held_out(void *context, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    batch *b = context;
    return pool_predict(b->workers, plan, work, NULL, &b->watch, error);
}

lgp_status run_validate(const settings *s, lgp_error *error) {
    batch b;
    json_t *report = NULL, *scores;
    const char *name;
    lgp_text csv = {0};
    lgp_status status = batch_open(s, &b, error);
    if (status == LGP_OK) status = batch_load_design(&b, error);
    if (status == LGP_OK) status = lgp_validate(b.named, &s->request, predict_held_out, &b, &report, error);
    lgp_put(&csv, "output,count,rmse,crps,coverage\n");
    json_object_foreach (json_object_get(report, "outputs"), name, scores) {
        static const char *const keys[] = {"count", "rmse", "crps", "coverage"};
        lgp_put_csv_cell(&csv, name, strlen(name));
        for (size_t i = 0; i < LGP_COUNT(keys); i++)
            lgp_putf(&csv, ",%.6g", json_number_value(json_object_get(scores, keys[i])));
        lgp_put(&csv, "\n");
    }
    if (status == LGP_OK) status = output_open(NULL, &b.out, error);
    if (status == LGP_OK) status = output_write(&b.out, &csv, error);
    json_decref(report);
    lgp_text_free(&csv);
    return batch_close(&b, status, error);
}

lgp_status run_sample(const settings *s, lgp_error *error) {
    const lgp_function *f = lgp_function_find(s->operands[0]);
    if (!f)
        return lgp_fail(error, LGP_UNSUPPORTED, "there is no function '%.60s': choose borehole, grid2d or booster",
                        s->operands[0]);
    const size_t rows = s->rows == SIZE_MAX ? f->default_rows : s->rows, width = f->inputs + f->outputs;
    if (rows < 1 || rows > LGP_MAX_ROWS)
        return lgp_fail(error, LGP_UNSUPPORTED, "--rows must be from 1 to %d", LGP_MAX_ROWS);
    double *values = s->queries ? lgp_sample_queries(f, rows, s->seed) : lgp_sample_rows(f, rows, s->seed);
    if (!values) return lgp_no_memory(error);
    output out;
    lgp_text csv = {0};
    lgp_status status = output_open(s->out, &out, error);
    for (size_t k = 0; k < width; k++) lgp_put(&csv, f->columns[k]), lgp_put(&csv, k + 1 < width ? "," : "\n");
    for (size_t first = 0; first < rows && status == LGP_OK; first += 4096) {
        lgp_put_rows(&csv, values + first * width, lgp_least(4096, rows - first), width);
        status = output_write(&out, &csv, error);
    }
    lgp_text_free(&csv);
    free(values);
    return output_close(&out, status, error);
}
