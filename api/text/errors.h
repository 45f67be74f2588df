/* A failure as an HTTP status and a body. */
#pragma once
#include "api/text/text.h"

typedef enum { LGP_NATIVE, LGP_UMBRIDGE, LGP_OIP } lgp_dialect;

/* Returns the HTTP status. */
unsigned lgp_put_error(lgp_text *text, lgp_dialect dialect, lgp_status status, const char *message);

/* The word that programs tell a failure by, such as "invalid". */
const char *lgp_error_code(lgp_status status);

unsigned lgp_http_status(lgp_status status);
