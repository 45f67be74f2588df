/* Judges a request by its head, and gathers its body. These run on a network thread, so they never block. */
#pragma once
#include "server/request/exchange.h"

/* A refusal leaves the exchange answered. Returns true if it must go out at once, with the body unread. */
bool intake_head(http_exchange *exchange, const char *method, const char *path);

void intake_body(http_exchange *exchange, const char *data, size_t size);

/* After the last of the body. */
void intake_end(http_exchange *exchange);
