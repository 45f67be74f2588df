/* The OpenAPI document, made from the route and option tables and the shapes in openapi.json. */
#pragma once
#include "api/text/errors.h"

typedef struct {
    const char *method, *path;
    const char *operation; /* Its entry in openapi.json. NULL leaves the route out of the document. */
    lgp_dialect dialect;
    bool open; /* Needs no token. */
} lgp_route;

/* NULL if memory is short. */
json_t *lgp_openapi(const lgp_route *const *routes, size_t count);
