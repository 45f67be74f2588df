/* The handlers that routes.c lists, by the file that has them. */
#pragma once
#include "server/request/exchange.h"

#define CSV_TYPE "text/csv; charset=utf-8"

route_handler post_predict;   /* predict.c */
route_handler get_validation; /* validation.c */

/* designs.c */
route_handler list_designs, get_design, delete_design, get_rows;
lgp_status reply_with_design(http_exchange *exchange, const lgp_emulator *emulator, lgp_error *error);

route_handler put_design, post_rows, post_fit;     /* uploads.c */
route_handler get_page, get_health, get_readiness; /* pages.c */

/* umbridge.c */
route_handler umbridge_info, umbridge_model_info, umbridge_input_sizes, umbridge_output_sizes, umbridge_evaluate,
    umbridge_gradient, umbridge_jacobian, umbridge_hessian;

route_handler oip_server, oip_model, oip_model_ready, oip_infer; /* oip.c */
