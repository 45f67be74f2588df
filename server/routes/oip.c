/* The Open Inference Protocol, version 2. A design is a model. */
#include <stdlib.h>

#include "api/predict/tensors.h"
#include "server/request/prediction.h"
#include "server/routes/routes.h"

#define HEADER_LENGTH "Inference-Header-Content-Length"

lgp_status oip_server(exchange *x, lgp_error *error) {
    return exchange_reply_json(x,
                               json_pack("{s:s, s:s, s:[s]}", "name", "localgp", "version", lgp_version(),
                                         "extensions", "binary_tensor_data"),
                               error);
}

lgp_status oip_model(exchange *x, lgp_error *error) {
    lgp_named *named;
    LGP_TRY(catalog_get(x->service->catalog, x->name, &named, error));
    lgp_putf(&x->reply,
             "{\"name\":\"%s\",\"platform\":\"localgp\",\"inputs\":[{\"name\":\"points\",\"datatype\":\"FP64\","
             "\"shape\":[-1,%zu]}],"
             "\"outputs\":[{\"name\":\"mean\",\"datatype\":\"FP64\",\"shape\":[-1]},{\"name\":\"variance\","
             "\"datatype\":\"FP64\",\"shape\":[-1]}]}\n",
             named->name, named->design->inputs);
    lgp_named_release(named);
    return lgp_text_status(&x->reply, error);
}

lgp_status oip_model_ready(exchange *x, lgp_error *error) {
    lgp_named *named;
    LGP_TRY(catalog_get(x->service->catalog, x->name, &named, error));
    lgp_named_release(named);
    return exchange_reply_json(x, json_pack("{s:s, s:b}", "name", x->name, "ready", true), error);
}

static lgp_status infer(exchange *x, prediction *p, lgp_error *error) {
    const char *declared = exchange_header(x, HEADER_LENGTH);
    char *end = "", length[24];
    size_t json_size = declared ? strtoull(declared, &end, 10) : x->body.size, output;
    LGP_TRY(prediction_begin(x, p, error));
    if (*end || json_size > x->body.size)
        return lgp_fail(error, LGP_INVALID, HEADER_LENGTH " must be a number within the body's %zu bytes",
                        x->body.size);
    LGP_TRY(exchange_json(x, json_size, &p->body, error));
    LGP_TRY(lgp_tensor_options(p->body, &p->request, error));
    LGP_TRY(prediction_find_design(x, p, error));
    LGP_TRY(lgp_find_output(p->named, p->request.output, &output, error));
    LGP_TRY(admit_memory(&x->service->admission, &x->ticket, 2 * (x->body.size - json_size), error));
    LGP_TRY(lgp_tensor_points(p->body, x->body.data + json_size, x->body.size - json_size, p->named, &p->points,
                              error));
    LGP_TRY(prediction_run(x, p, output, error));
    LGP_TRY(lgp_put_tensors(&x->reply, p->body, &p->answer, &json_size, error));
    if (json_size == x->reply.size) return LGP_OK;
    snprintf(length, sizeof length, "%zu", json_size);
    exchange_add_header(x, HEADER_LENGTH, length);
    x->content_type = "application/octet-stream";
    return LGP_OK;
}

lgp_status oip_infer(exchange *x, lgp_error *error) {
    prediction p;
    const lgp_status status = infer(x, &p, error);
    prediction_free(&p);
    return status;
}
