/* UM-Bridge 1.0. A design is a model with one input vector, its inputs, and one output vector, its outputs' means.
 * `config` takes the options of a prediction, and "variance": true adds a second output vector. */
#include <stdlib.h>

#include "api/text/json.h"
#include "server/request/body.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

typedef struct {
    http_exchange *exchange;
    http_prediction prediction;
    size_t inputs, outputs;
    bool variance;
    double *vectors[2]; /* Room for two, each of the inputs or of the outputs. They start as zeros. */
} umbridge_call;

static lgp_status read_config(umbridge_call *call, lgp_error *error) {
    static const char *const own_fields[] = {"variance", NULL};
    static const char *const own_fields_and_level[] = {"variance", "level", NULL};
    const json_t *config = json_object_get(call->prediction.body, "config");
    const bool as_r_sends_none = json_is_array(config) && json_array_size(config) == 0;
    if (!config || json_is_null(config) || as_r_sends_none) return LGP_OK;
    if (!json_is_object(config))
        return lgp_fail(error, LGP_INVALID, "config is %s, but must be an object", lgp_json_kind(config));

    const json_t *variance = lgp_unbox(json_object_get(config, "variance"));
    if (variance && !json_is_boolean(variance))
        return lgp_fail(error, LGP_INVALID, "config.variance must be true or false");
    call->variance = json_is_true(variance);

    /* To UM-Bridge's clients a whole `level` is a model's fidelity, of which a design has only one. */
    const json_t *level = lgp_unbox(json_object_get(config, "level"));
    const bool is_fidelity = json_is_number(level) && json_number_value(level) == floor(json_number_value(level));
    return lgp_request_set_all(&call->prediction.request, config, is_fidelity ? own_fields_and_level : own_fields,
                               error);
}

static lgp_status begin(umbridge_call *call, lgp_error *error) {
    http_exchange *exchange = call->exchange;
    http_prediction *prediction = &call->prediction;
    LGP_TRY(prediction_begin(exchange, prediction, error));
    LGP_TRY(body_json(exchange, exchange->body.size, &prediction->body, error));
    LGP_TRY(read_config(call, error));
    /* A call that wants no variance is spared its cost. */
    lgp_options *options = &prediction->request.options;
    const bool needs_variance = call->variance || lgp_option_given(options, LGP_OPTION_LEVEL) ||
                                lgp_option_given(options, LGP_OPTION_JOINT);
    LGP_TRY(lgp_options_set(options, "variance", needs_variance ? "true" : "false", error));
    prediction->request.design = json_string_value(lgp_unbox(json_object_get(prediction->body, "name")));
    if (!prediction->request.design)
        return lgp_fail(error, LGP_INVALID, "name must be a string, the design's name");
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    LGP_TRY(lgp_choose_outputs(&prediction->request, prediction->emulator, true, &prediction->outputs, error));
    call->outputs = prediction->outputs.count;

    call->inputs = prediction->emulator->design->inputs;
    const size_t longest = lgp_most(call->inputs, call->outputs);
    call->vectors[0] = calloc(2 * longest, sizeof(double));
    if (!call->vectors[0]) return lgp_no_memory(error);
    call->vectors[1] = call->vectors[0] + longest;
    return LGP_OK;
}

static lgp_status respond(http_exchange *exchange, lgp_status (*answer)(umbridge_call *, lgp_error *),
                          lgp_error *error) {
    umbridge_call call = {.exchange = exchange};
    lgp_status status = begin(&call, error);
    if (status != LGP_OK) goto done;
    status = answer(&call, error);
done:
    prediction_free(&call.prediction);
    free(call.vectors[0]);
    return status;
}

static lgp_status add_name(const lgp_emulator *emulator, void *names, lgp_error *error) {
    return json_array_append_new(names, json_string(emulator->name)) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status umbridge_info(http_exchange *exchange, lgp_error *error) {
    json_t *names = json_array();
    const lgp_status status = catalog_each(exchange->service->catalog, add_name, names, error);
    lgp_put(&exchange->reply, "{\"protocolVersion\":1.0,\"models\":"); /* As text, so that it keeps its ".0". */
    lgp_put_json(&exchange->reply, names);
    lgp_put(&exchange->reply, "}\n");
    json_decref(names);
    return status == LGP_OK ? lgp_text_status(&exchange->reply, error) : status;
}

static lgp_status model_info(umbridge_call *call, lgp_error *error) {
    lgp_text *reply = &call->exchange->reply;
    lgp_put(reply,
            "{\"support\":{\"Evaluate\":true,\"Gradient\":true,\"ApplyJacobian\":true,\"ApplyHessian\":false}}\n");
    return lgp_text_status(reply, error);
}

/* Takes the value. */
static lgp_status reply(const umbridge_call *call, const char *key, json_t *value, lgp_error *error) {
    return exchange_reply_json(call->exchange, lgp_json_set(json_object(), key, value), error);
}

static lgp_status input_sizes(umbridge_call *call, lgp_error *error) {
    return reply(call, "inputSizes", json_pack("[i]", (int)call->inputs), error);
}

static lgp_status output_sizes(umbridge_call *call, lgp_error *error) {
    json_t *sizes = json_pack("[i]", (int)call->outputs);
    if (call->variance) sizes = lgp_json_with(sizes, json_integer((int)call->outputs));
    return reply(call, "outputSizes", sizes, error);
}

static lgp_status read_input(umbridge_call *call, lgp_error *error) {
    const json_t *input = json_object_get(call->prediction.body, "input");
    if (json_array_size(input) != 1)
        return lgp_fail(error, LGP_INVALID, "input must be a list of one vector, of %zu numbers", call->inputs);
    lgp_rows *points = &call->prediction.points.rows;
    double *point;
    LGP_TRY(lgp_rows_reserve(points, 1, call->inputs, &point, error));
    points->count = 1;
    return lgp_json_numbers(json_array_get(input, 0), call->inputs, "input[0]", point, error);
}

static lgp_status predict(umbridge_call *call, lgp_error *error) {
    return prediction_answer(call->exchange, &call->prediction, error);
}

static const double *answered(const umbridge_call *call, size_t output, const char *name) {
    return lgp_answer_data(&call->prediction.answers.items[output], name);
}

static lgp_status evaluate(umbridge_call *call, lgp_error *error) {
    double *means = call->vectors[0];
    double *variances = call->vectors[1];
    LGP_TRY(read_input(call, error));
    LGP_TRY(predict(call, error));
    for (size_t output = 0; output < call->outputs; output++) {

        means[output] = *answered(call, output, "mean");
        if (call->variance) variances[output] = *answered(call, output, "variance");
    }
    json_t *vectors = lgp_json_with(json_array(), lgp_json_reals(means, call->outputs));
    if (call->variance) vectors = lgp_json_with(vectors, lgp_json_reals(variances, call->outputs));
    return reply(call, "output", vectors, error);
}

static bool index_is(const umbridge_call *call, const char *key, double index) {
    const json_t *value = lgp_unbox(json_object_get(call->prediction.body, key));
    return json_is_number(value) && json_number_value(value) == index;
}

/* Reads the input, and the vector of `count` numbers that the Jacobian is multiplied by. */
static lgp_status begin_product(umbridge_call *call, const char *key, size_t count, double *vector,
                                lgp_error *error) {
    if (call->variance && index_is(call, "outWrt", 1))
        return lgp_fail(error, LGP_UNSUPPORTED, "only the means have derivatives");
    if (!index_is(call, "inWrt", 0) || !index_is(call, "outWrt", 0))
        return lgp_fail(error, LGP_INVALID, "inWrt and outWrt must be 0");
    LGP_TRY(read_input(call, error));
    LGP_TRY(lgp_json_numbers(json_object_get(call->prediction.body, key), count, key, vector, error));
    call->prediction.request.include |= LGP_INCLUDE_GRADIENT;
    return predict(call, error);
}

static lgp_status reply_with_product(const umbridge_call *call, const char *key, const double *product,
                                     size_t count, lgp_error *error) {
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(product[i])) return lgp_fail(error, LGP_INVALID, "the product with %s overflows", key);
    }
    return reply(call, "output", lgp_json_reals(product, count), error);
}

/* `sens` times the Jacobian. */
static lgp_status gradient(umbridge_call *call, lgp_error *error) {
    double *sens = call->vectors[0];
    double *product = call->vectors[1];
    LGP_TRY(begin_product(call, "sens", call->outputs, sens, error));
    for (size_t output = 0; output < call->outputs; output++) {

        const double *slopes = answered(call, output, "gradient");
        for (size_t k = 0; k < call->inputs; k++) product[k] += sens[output] * slopes[k];
    }
    return reply_with_product(call, "sens", product, call->inputs, error);
}

/* The Jacobian times `vec`. */
static lgp_status jacobian(umbridge_call *call, lgp_error *error) {
    double *vec = call->vectors[0];
    double *product = call->vectors[1];
    LGP_TRY(begin_product(call, "vec", call->inputs, vec, error));
    for (size_t output = 0; output < call->outputs; output++) {

        const double *slopes = answered(call, output, "gradient");
        for (size_t k = 0; k < call->inputs; k++) product[output] += vec[k] * slopes[k];
    }
    return reply_with_product(call, "vec", product, call->outputs, error);
}

static lgp_status hessian(umbridge_call *call, lgp_error *error) {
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
