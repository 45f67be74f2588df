/* The route table, which drives dispatch, 404 and 405, the metrics' labels and the OpenAPI paths. */
#pragma once
#include "server/request/exchange.h"

/* Sets the exchange's route and name from its method and a path that is still percent-encoded. */
lgp_status route_find(http_exchange *exchange, const char *path, lgp_error *error);
