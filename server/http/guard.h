/* Who may ask for what: the token, --read-only, and the checks that keep other sites' pages out. */
#pragma once
#include "server/request/exchange.h"

/* Also adds the CORS headers, where they are due. */
lgp_status guard_origin(http_exchange *exchange, lgp_error *error);

/* Once the route is known. */
lgp_status guard_access(const http_exchange *exchange, lgp_error *error);
