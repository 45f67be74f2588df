/* Hands an answered exchange to the HTTP library. */
#pragma once
#include "server/request/exchange.h"

/* False if the connection must be closed instead. */
bool response_queue(http_exchange *exchange);

/* About how many bytes the client has to read. */
double response_bytes(const http_exchange *exchange);
