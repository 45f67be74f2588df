/* Counts for Prometheus, and GET /metrics. */
#pragma once
#include "server/request/exchange.h"

/* Release it with free. NULL if memory is short. */
struct request_metrics *metrics_new(void);

void metrics_count_request(const http_exchange *exchange, double seconds);

route_handler get_metrics;
