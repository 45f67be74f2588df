/* UM-Bridge 1.0. A design is a model with one input vector, its inputs, and one output vector, its outputs' means.
 * `config` takes the options of a prediction, and "variance": true adds a second output vector. */
#include "api/text/json.h"
#include "server/request/prediction.h"
#include "server/routes/routes.h"

typedef struct {
    prediction p;
    size_t first, count; /* The outputs. */
    bool variance;
} call;

static lgp_status begin(exchange *x, call *c, lgp_error *error) {
    prediction *p = &c->p;
    LGP_TRY(prediction_begin(x, p, error));
    LGP_TRY(exchange_json(x, x->body.size, &p->body, error));
    const json_t *config = json_object_get(p->body, "config"),
                 *variance = lgp_unbox(json_object_get(config, "variance"));
    const bool empty = !config || json_is_null(config) ||
                       (json_is_array(config) && json_array_size(config) == 0); /* As R sends it. */
    if (!empty && !json_is_object(config))
        return lgp_fail(error, LGP_INVALID, "config is %s, but must be an object", lgp_json_kind(config));
    if (variance && !json_is_boolean(variance))
        return lgp_fail(error, LGP_INVALID, "config.variance must be true or false");
    c->variance = json_is_true(variance);
    LGP_TRY(lgp_request_set_all(&p->request, config, (const char *const[]){"variance", NULL}, error));
    if (!(p->request.design = json_string_value(lgp_unbox(json_object_get(p->body, "name")))))
        return lgp_fail(error, LGP_INVALID, "name must be a string, the design's name");
    LGP_TRY(prediction_find_design(x, p, error));
    return lgp_find_outputs(p->named, p->request.output, &c->first, &c->count, error);
}

static lgp_status respond(exchange *x, lgp_status (*answer)(exchange *, call *, lgp_error *), lgp_error *error) {
    call c;
    lgp_status status = begin(x, &c, error);
    if (status == LGP_OK) status = answer(x, &c, error);
    prediction_free(&c.p);
    return status;
}

static lgp_status add_name(const lgp_named *named, void *names, lgp_error *error) {
    return json_array_append_new(names, json_string(named->name)) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status umbridge_info(exchange *x, lgp_error *error) {
    json_t *names = json_array();
    lgp_status status = catalog_each(x->service->catalog, add_name, names, error);
    lgp_put(&x->reply, "{\"protocolVersion\":1.0,\"models\":");
    lgp_put_json(&x->reply, names), lgp_put(&x->reply, "}\n");
    if (status == LGP_OK) status = lgp_text_status(&x->reply, error);
    json_decref(names);
    return status;
}

static lgp_status model_info(exchange *x, call *c, lgp_error *error) {
    (void)c;
    lgp_put(&x->reply,
            "{\"support\":{\"Evaluate\":true,\"Gradient\":true,\"ApplyJacobian\":true,\"ApplyHessian\":false}}\n");
    return lgp_text_status(&x->reply, error);
}

static lgp_status input_sizes(exchange *x, call *c, lgp_error *error) {
    return exchange_reply_json(x, json_pack("{s:[i]}", "inputSizes", (int)c->p.named->design->inputs), error);
}

static lgp_status output_sizes(exchange *x, call *c, lgp_error *error) {
    return exchange_reply_json(
        x, json_pack(c->variance ? "{s:[i, i]}" : "{s:[i]}", "outputSizes", (int)c->count, (int)c->count), error);
}

static lgp_status read_input(call *c, lgp_error *error) {
    const json_t *input = json_object_get(c->p.body, "input");
    const size_t dim = c->p.named->design->inputs;
    if (json_array_size(input) != 1)
        return lgp_fail(error, LGP_INVALID, "input must be a list of one vector, of %zu numbers", dim);
    if (!lgp_text_reserve(&c->p.points.values, dim * sizeof(double))) return lgp_no_memory(error);
    c->p.points.count = 1;
    return lgp_json_numbers(json_array_get(input, 0), dim, "input[0]", lgp_point_values(&c->p.points), error);
}

static lgp_status evaluate(exchange *x, call *c, lgp_error *error) {
    double means[LGP_MAX_COLUMNS], variances[LGP_MAX_COLUMNS];
    LGP_TRY(read_input(c, error));
    for (size_t o = 0; o < c->count; o++) {
        LGP_TRY(prediction_run(x, &c->p, c->first + o, error));
        means[o] = c->p.answer.work.mean[0], variances[o] = c->p.answer.work.variance[0];
    }
    json_t *vectors = lgp_json_with(json_array(), lgp_json_reals(means, c->count));
    if (c->variance) vectors = lgp_json_with(vectors, lgp_json_reals(variances, c->count));
    return exchange_reply_json(x, json_pack("{s:o}", "output", vectors), error);
}

static bool index_is(const call *c, const char *key, double index) {
    const json_t *value = lgp_unbox(json_object_get(c->p.body, key));
    return json_is_number(value) && json_number_value(value) == index;
}

/* The Jacobian times `vec`, or `sens` times the Jacobian. */
static lgp_status multiply(exchange *x, call *c, bool from_left, lgp_error *error) {
    const size_t dim = c->p.named->design->inputs, size = from_left ? dim : c->count;
    const char *key = from_left ? "sens" : "vec";
    double given[LGP_MAX_COLUMNS], product[LGP_MAX_COLUMNS] = {0};
    if (c->variance && index_is(c, "outWrt", 1))
        return lgp_fail(error, LGP_UNSUPPORTED, "only the means have derivatives");
    if (!index_is(c, "inWrt", 0) || !index_is(c, "outWrt", 0))
        return lgp_fail(error, LGP_INVALID, "inWrt and outWrt must be 0");
    LGP_TRY(read_input(c, error));
    LGP_TRY(lgp_json_numbers(json_object_get(c->p.body, key), from_left ? c->count : dim, key, given, error));
    c->p.request.include |= LGP_INCLUDE_GRADIENT;
    for (size_t o = 0; o < c->count; o++) {
        LGP_TRY(prediction_run(x, &c->p, c->first + o, error));
        for (size_t k = 0; k < dim; k++)
            product[from_left ? k : o] += given[from_left ? o : k] * c->p.answer.work.gradient[k];
    }
    for (size_t i = 0; i < size; i++)
        if (!isfinite(product[i])) return lgp_fail(error, LGP_INVALID, "the product with %s overflows", key);
    return exchange_reply_json(x, json_pack("{s:o}", "output", lgp_json_reals(product, size)), error);
}

static lgp_status gradient(exchange *x, call *c, lgp_error *error) { return multiply(x, c, true, error); }
static lgp_status jacobian(exchange *x, call *c, lgp_error *error) { return multiply(x, c, false, error); }

static lgp_status hessian(exchange *x, call *c, lgp_error *error) {
    (void)x, (void)c;
    return lgp_fail(error, LGP_UNSUPPORTED, "ApplyHessian is not supported");
}

lgp_status umbridge_model_info(exchange *x, lgp_error *error) { return respond(x, model_info, error); }
lgp_status umbridge_input_sizes(exchange *x, lgp_error *error) { return respond(x, input_sizes, error); }
lgp_status umbridge_output_sizes(exchange *x, lgp_error *error) { return respond(x, output_sizes, error); }
lgp_status umbridge_evaluate(exchange *x, lgp_error *error) { return respond(x, evaluate, error); }
lgp_status umbridge_gradient(exchange *x, lgp_error *error) { return respond(x, gradient, error); }
lgp_status umbridge_jacobian(exchange *x, lgp_error *error) { return respond(x, jacobian, error); }
lgp_status umbridge_hessian(exchange *x, lgp_error *error) { return respond(x, hessian, error); }
