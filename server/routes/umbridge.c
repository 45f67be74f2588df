/* UM-Bridge 1.0. A design is a model with one input vector, its inputs, and one output vector, its outputs' means.
 * `config` takes the options of a prediction, and "variance": true adds a second output vector. */
#include "api/text/json.h"
#include "server/request/prediction.h"
#include "server/routes/routes.h"

typedef struct {
    http_prediction p;
    size_t first, count; /* The outputs. */
    bool variance;
} umbridge_call;

static lgp_status begin(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    http_prediction *prediction = &call->p;
    LGP_TRY(prediction_begin(exchange, prediction, error));
    LGP_TRY(exchange_json(exchange, exchange->body.size, &prediction->body, error));
    const json_t *config = json_object_get(prediction->body, "config");
    const json_t *variance = lgp_unbox(json_object_get(config, "variance"));
    const bool empty = !config || json_is_null(config) ||
                       (json_is_array(config) && json_array_size(config) == 0); /* As R sends it. */
    if (!empty && !json_is_object(config))
        return lgp_fail(error, LGP_INVALID, "config is %s, but must be an object", lgp_json_kind(config));
    if (variance && !json_is_boolean(variance))
        return lgp_fail(error, LGP_INVALID, "config.variance must be true or false");
    call->variance = json_is_true(variance);
    LGP_TRY(lgp_request_set_all(&prediction->request, config, (const char *const[]){"variance", NULL}, error));
    if (!(prediction->request.design = json_string_value(lgp_unbox(json_object_get(prediction->body, "name")))))
        return lgp_fail(error, LGP_INVALID, "name must be a string, the design's name");
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    return lgp_find_outputs(prediction->emulator, prediction->request.output, &call->first, &call->count, error);
}

static lgp_status respond(http_exchange *exchange,
                          lgp_status (*answer)(http_exchange *, umbridge_call *, lgp_error *), lgp_error *error) {
    umbridge_call call;
    lgp_status status = begin(exchange, &call, error);
    if (status == LGP_OK) status = answer(exchange, &call, error);
    prediction_free(&call.p);
    return status;
}

static lgp_status add_name(const lgp_emulator *emulator, void *names, lgp_error *error) {
    return json_array_append_new(names, json_string(emulator->name)) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status umbridge_info(http_exchange *exchange, lgp_error *error) {
    json_t *names = json_array();
    lgp_status status = catalog_each(exchange->service->catalog, add_name, names, error);
    lgp_put(&exchange->reply, "{\"protocolVersion\":1.0,\"models\":");
    lgp_put_json(&exchange->reply, names);
    lgp_put(&exchange->reply, "}\n");
    if (status == LGP_OK) status = lgp_text_status(&exchange->reply, error);
    json_decref(names);
    return status;
}

static lgp_status model_info(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    (void)call;
    lgp_put(&exchange->reply,
            "{\"support\":{\"Evaluate\":true,\"Gradient\":true,\"ApplyJacobian\":true,\"ApplyHessian\":false}}\n");
    return lgp_text_status(&exchange->reply, error);
}

static lgp_status input_sizes(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    return exchange_reply_json(exchange, json_pack("{s:[i]}", "inputSizes", (int)call->p.emulator->design->inputs),
                               error);
}

static lgp_status output_sizes(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    return exchange_reply_json(
        exchange,
        json_pack(call->variance ? "{s:[i, i]}" : "{s:[i]}", "outputSizes", (int)call->count, (int)call->count),
        error);
}

static lgp_status read_input(umbridge_call *call, lgp_error *error) {
    const json_t *input = json_object_get(call->p.body, "input");
    const size_t dim = call->p.emulator->design->inputs;
    if (json_array_size(input) != 1)
        return lgp_fail(error, LGP_INVALID, "input must be a list of one vector, of %zu numbers", dim);
    if (!lgp_text_reserve(&call->p.points.values, dim * sizeof(double))) return lgp_no_memory(error);
    call->p.points.count = 1;
    return lgp_json_numbers(json_array_get(input, 0), dim, "input[0]", lgp_point_values(&call->p.points), error);
}

static lgp_status evaluate(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    double means[LGP_MAX_COLUMNS], variances[LGP_MAX_COLUMNS];
    LGP_TRY(read_input(call, error));
    for (size_t o = 0; o < call->count; o++) {
        LGP_TRY(prediction_run(exchange, &call->p, call->first + o, error));
        means[o] = call->p.answer.work.mean[0];
        variances[o] = call->p.answer.work.variance[0];
    }
    json_t *vectors = lgp_json_with(json_array(), lgp_json_reals(means, call->count));
    if (call->variance) vectors = lgp_json_with(vectors, lgp_json_reals(variances, call->count));
    return exchange_reply_json(exchange, json_pack("{s:o}", "output", vectors), error);
}

static bool index_is(const umbridge_call *call, const char *key, double index) {
    const json_t *value = lgp_unbox(json_object_get(call->p.body, key));
    return json_is_number(value) && json_number_value(value) == index;
}

/* The Jacobian times `vec`, or `sens` times the Jacobian. */
static lgp_status multiply(http_exchange *exchange, umbridge_call *call, bool from_left, lgp_error *error) {
    const size_t dim = call->p.emulator->design->inputs;
    const size_t size = from_left ? dim : call->count;
    const char *key = from_left ? "sens" : "vec";
    double given[LGP_MAX_COLUMNS];
    double product[LGP_MAX_COLUMNS] = {0};
    if (call->variance && index_is(call, "outWrt", 1))
        return lgp_fail(error, LGP_UNSUPPORTED, "only the means have derivatives");
    if (!index_is(call, "inWrt", 0) || !index_is(call, "outWrt", 0))
        return lgp_fail(error, LGP_INVALID, "inWrt and outWrt must be 0");
    LGP_TRY(read_input(call, error));
    LGP_TRY(lgp_json_numbers(json_object_get(call->p.body, key), from_left ? call->count : dim, key, given, error));
    call->p.request.include |= LGP_INCLUDE_GRADIENT;
    for (size_t o = 0; o < call->count; o++) {
        LGP_TRY(prediction_run(exchange, &call->p, call->first + o, error));
        for (size_t k = 0; k < dim; k++)
            product[from_left ? k : o] += given[from_left ? o : k] * call->p.answer.work.gradient[k];
    }
    for (size_t i = 0; i < size; i++) {
        if (!isfinite(product[i])) return lgp_fail(error, LGP_INVALID, "the product with %s overflows", key);
    }
    return exchange_reply_json(exchange, json_pack("{s:o}", "output", lgp_json_reals(product, size)), error);
}

static lgp_status gradient(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    return multiply(exchange, call, true, error);
}
static lgp_status jacobian(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    return multiply(exchange, call, false, error);
}

static lgp_status hessian(http_exchange *exchange, umbridge_call *call, lgp_error *error) {
    (void)exchange;
    (void)call;
    return lgp_fail(error, LGP_UNSUPPORTED, "ApplyHessian is not supported");
}

lgp_status umbridge_model_info(http_exchange *exchange, lgp_error *error) {
    return respond(exchange, model_info, error);
}
lgp_status umbridge_input_sizes(http_exchange *exchange, lgp_error *error) {
    return respond(exchange, input_sizes, error);
}
lgp_status umbridge_output_sizes(http_exchange *exchange, lgp_error *error) {
    return respond(exchange, output_sizes, error);
}
lgp_status umbridge_evaluate(http_exchange *exchange, lgp_error *error) {
    return respond(exchange, evaluate, error);
}
lgp_status umbridge_gradient(http_exchange *exchange, lgp_error *error) {
    return respond(exchange, gradient, error);
}
lgp_status umbridge_jacobian(http_exchange *exchange, lgp_error *error) {
    return respond(exchange, jacobian, error);
}
lgp_status umbridge_hessian(http_exchange *exchange, lgp_error *error) { return respond(exchange, hessian, error); }
