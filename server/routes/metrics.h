/* Counts for Prometheus. get_metrics, in routes.h, writes them. */
#pragma once
#include "server/request/exchange.h"

void metrics_count_request(const http_exchange *exchange, double seconds);
