/* The HTTP server, on libmicrohttpd. */
#pragma once
#include "server/request/service.h"

typedef struct http http;

/* Sets s->loopback and s->token, and logs the address. Stop the server even if this fails. */
lgp_status http_start(service *s, http **started, lgp_error *error);

/* Call several times a second. */
void http_sweep(http *h);

/* Only once the service is closing. Accepts NULL. */
void http_stop(http *h);
