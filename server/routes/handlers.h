/* The handlers that routes.c lists, by the file that has them. */
#pragma once
#include "server/request/exchange.h"
#include "server/request/writing.h"

#define CSV_TYPE "text/csv; charset=utf-8"

route_handler post_predict;   /* predict.c */
route_handler get_validation; /* validation.c */
route_handler post_preview;   /* preview.c */

/* studies.c */
route_handler post_suggest, post_optimize, post_sensitivity, post_propagate, post_calibrate, post_plan,
    get_progress;

route_handler list_designs, get_design, delete_design, get_rows, get_failed, get_export; /* designs.c */

/* jobs.c */
route_handler get_job, delete_job;
lgp_status answer_write(http_exchange *exchange, design_write *write, lgp_error *error);

route_handler put_design, post_rows, post_fit;     /* uploads.c */
route_handler get_page, get_health, get_readiness; /* pages.c */

/* The files server/explorer/NAME.js, which are served as /NAME.js. */
// clang-format off
#define EXPLORER_SCRIPTS(EACH)                                                                                     \
    EACH(axes) EACH(calibration) EACH(calls) EACH(chosen) EACH(dom) EACH(explorer) EACH(files) EACH(inputs)        \
    EACH(model) EACH(plan) EACH(plots) EACH(point) EACH(points) EACH(remedies) EACH(risk) EACH(searches)           \
    EACH(sensitivity) EACH(space) EACH(steps) EACH(surface) EACH(upload) EACH(writes)
// clang-format on

/* umbridge.c */
route_handler umbridge_info, umbridge_model_info, umbridge_input_sizes, umbridge_output_sizes, umbridge_evaluate,
    umbridge_gradient, umbridge_jacobian, umbridge_hessian;

route_handler oip_server, oip_live, oip_ready, oip_model, oip_model_ready, oip_infer; /* oip.c */
