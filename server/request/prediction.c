#include "server/request/prediction.h"

#include "api/predict/validation.h"
#include "api/text/json.h"
#include "server/routes/routes.h"

#define ANSWER_VALUE_BYTES 48 /* The double, and its text in a buffer that grows by halves. */

lgp_status prediction_begin(exchange *x, prediction *p, lgp_error *error) {
    const settings *s = x->service->settings;
    *p = (prediction){.request = {.format = {.max_bytes = 4 * s->max_body, .max_rows = s->max_points}}};
    for (size_t i = 0; i < x->parameter_count; i++)
        LGP_TRY(lgp_request_set(&p->request, x->parameters[i].key, x->parameters[i].value, error));
    return LGP_OK;
}

lgp_status prediction_find_design(exchange *x, prediction *p, lgp_error *error) {
    const char *name = *x->name            ? x->name
                       : p->request.design ? p->request.design
                                           : x->service->settings->default_design;
    LGP_TRY(catalog_get(x->service->catalog, name, &p->named, error));
    exchange_tag(x, p->named);
    if (p->request.timeout > 0) x->deadline = x->began + p->request.timeout;
    return check_expected(p->named->name, &p->named->digest, exchange_header(x, "If-Match"), error);
}

static lgp_status within(size_t value, size_t limit, const char *what, const char *flag, lgp_error *error) {
    return value <= limit
               ? LGP_OK
               : lgp_fail(error, LGP_TOO_LARGE, "%s is %zu, past the %zu of %s", what, value, limit, flag);
}

static lgp_status admit(exchange *x, const lgp_plan *plan, size_t points, lgp_error *error) {
    service *s = x->service;
    LGP_TRY(within(points, s->settings->max_points, "the number of points", "--max-points", error));
    LGP_TRY(within((size_t)plan->recipe.size, s->settings->max_size, "size", "--max-size", error));
    LGP_TRY(within((size_t)plan->recipe.candidates, s->settings->max_candidates, "candidates", "--max-candidates",
                   error));
    if (plan->joint)
        LGP_TRY(within(points, s->settings->max_joint, "the number of joint points", "--max-joint", error));
    /* Each worker keeps an ordinary workspace. Only a much larger one counts against the request. */
    const size_t workspace = lgp_cpu_workspace_bytes(plan, points),
                 workers = plan->joint ? 1 : lgp_least(points, s->settings->threads);
    if (workspace > (16 << 20)) LGP_TRY(admit_memory(&s->admission, &x->ticket, workspace * workers, error));
    x->points_done = x->points, x->points += points;
    x->point_seconds = lgp_plan_cost(plan) / pool_capacity(s->workers);
    return admit_work(&s->admission, &x->ticket, x->point_seconds * (double)points, x->body.size, error);
}

static lgp_status submit(exchange *x, const lgp_plan *plan, const lgp_work *work, const lgp_digest *digest,
                         lgp_error *error) {
    if (isfinite(x->deadline) || x->body.size > 4096) LGP_TRY(x->watch.check(&x->watch, 0, error));
    return pool_predict(x->service->workers, plan, work, digest, &x->watch, error);
}

lgp_status prediction_run(exchange *x, prediction *p, size_t output, lgp_error *error) {
    lgp_answer *a = &p->answer;
    lgp_answer_free(a);
    LGP_TRY(lgp_answer_plan(&p->request, p->named, output, &p->points, a, error));
    LGP_TRY(admit(x, &a->plan, p->points.count, error));
    LGP_TRY(admit_memory(&x->service->admission, &x->ticket, lgp_answer_values(a) * ANSWER_VALUE_BYTES, error));
    LGP_TRY(lgp_answer_allocate(a, error));
    LGP_TRY(submit(x, &a->plan, &a->work, p->request.skip_cache ? NULL : &p->named->digest, error));
    return lgp_answer_finish(a, error);
}

void prediction_free(prediction *p) {
    lgp_answer_free(&p->answer);
    lgp_points_free(&p->points);
    lgp_named_release(p->named);
    lgp_request_free(&p->request);
    json_decref(p->body);
}

static lgp_status read_json(exchange *x, prediction *p, lgp_error *error) {
    LGP_TRY(exchange_json(x, x->body.size, &p->body, error));
    LGP_TRY(lgp_request_set_all(&p->request, p->body, (const char *const[]){"points", NULL}, error));
    LGP_TRY(prediction_find_design(x, p, error));
    const lgp_status status = lgp_points_from_json(json_object_get(p->body, "points"), p->named, &p->points, error);
    json_object_del(p->body, "points");
    return status;
}

static lgp_status read_table(exchange *x, prediction *p, bool csv, lgp_error *error) {
    FILE *file;
    lgp_queries queries = {0};
    LGP_TRY(prediction_find_design(x, p, error));
    LGP_TRY(exchange_file(x, &p->request.format, &file, error));
    lgp_status status = lgp_queries_open(file, &p->request.format, p->named, csv, &queries, error);
    if (status == LGP_OK) status = lgp_queries_read(&queries, SIZE_MAX, &p->points, error);
    lgp_table_close(queries.table);
    fclose(file);
    return exchange_table_error(x, status, error);
}

static lgp_status predict(exchange *x, prediction *p, lgp_error *error) {
    const char *accept = exchange_header(x, "Accept");
    const bool csv = accept && strstr(accept, "text/csv") && !strstr(accept, "application/json");
    size_t output;
    LGP_TRY(prediction_begin(x, p, error));
    LGP_TRY(lgp_is_json(x->body.data, x->body.size) ? read_json(x, p, error) : read_table(x, p, csv, error));
    LGP_TRY(lgp_find_output(p->named, p->request.output, &output, error));
    LGP_TRY(prediction_run(x, p, output, error));
    if (csv) {
        x->content_type = "text/csv; charset=utf-8";
        lgp_put_answers_header(&x->reply, &p->points, &p->answer, 1);
        lgp_put_answers_rows(&x->reply, &p->points, &p->answer, 1);
    } else {
        lgp_put_answer_json(&x->reply, &p->answer);
    }
    return lgp_text_status(&x->reply, error);
}

lgp_status post_predict(exchange *x, lgp_error *error) {
    prediction p;
    const lgp_status status = predict(x, &p, error);
    prediction_free(&p);
    return status;
}

static lgp_status predict_held_out(void *x, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    LGP_TRY(admit(x, plan, work->count, error));
    return submit(x, plan, work, NULL, error);
}

lgp_status get_validation(exchange *x, lgp_error *error) {
    prediction p;
    json_t *report = NULL;
    lgp_status status = prediction_begin(x, &p, error);
    if (status == LGP_OK) status = prediction_find_design(x, &p, error);
    if (status == LGP_OK) status = lgp_validate(p.named, &p.request, predict_held_out, x, &report, error);
    prediction_free(&p);
    return status == LGP_OK ? exchange_reply_json(x, report, error) : status;
}
