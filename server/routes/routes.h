/* The route table, which drives dispatch, 404 and 405, the metrics' labels and the OpenAPI paths. */
#pragma once
#include "server/request/exchange.h"

#define MAX_ROUTES 40
extern const http_route routes[];
extern const size_t route_count;

/* Sets x->route and x->name from its method and a path that is still percent-encoded. */
lgp_status route_find(http_exchange *exchange, const char *path, lgp_error *error);

handler post_predict, get_validation;
handler list_designs, get_design, put_design, delete_design, get_rows, post_rows;
handler get_metrics;
handler umbridge_info, umbridge_model_info, umbridge_input_sizes, umbridge_output_sizes, umbridge_evaluate,
    umbridge_gradient, umbridge_jacobian, umbridge_hessian;
handler oip_server, oip_model, oip_model_ready, oip_infer;
