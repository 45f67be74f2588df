/* The HTTP server, on libmicrohttpd. */
#pragma once
#include "server/request/service.h"

typedef struct http_server http_server;

/* Sets the service's loopback, token and metrics, and logs the address. Stop the server even if this fails. */
lgp_status http_start(http_service *service, http_server **started, lgp_error *error);

/* Call several times a second. */
void http_sweep(http_server *server);

/* Only once the service is closing. Accepts NULL. */
void http_stop(http_server *server);
