#include "api/openapi/openapi.h"

#include <ctype.h>

#include "api/predict/request.h"
#include "api/text/embed.h"
#include "api/text/json.h"

LGP_EMBED(openapi_json, "openapi/openapi.json");

static json_t *option_schema(const lgp_option *option) {
    if (option->type == LGP_SWITCH) return json_pack("{s:s, s:s}", "type", "boolean", "description", option->help);
    if (option->type == LGP_CHOICE) {
        json_t *choices = json_array();
        for (size_t i = 0; option->choices[i]; i++)
            choices = lgp_json_with(choices, json_string(option->choices[i]));
        return json_pack("{s:s, s:o, s:s}", "type", "string", "enum", choices, "description", option->help);
    }
    const char *type = option->type == LGP_INTEGER ? "integer" : "number";
    if (option->type < LGP_NUMBERS)
        return json_pack("{s:s, s:f, s:f, s:s}", "type", type, "minimum", option->min, "maximum", option->max,
                         "description", option->help);
    const bool prior = option->type == LGP_PRIOR;
    return json_pack("{s:[s, s], s:{s:s, s:f, s:f}, s:i, s:o*, s:s}", "type", "array", prior ? "null" : "number",
                     "items", "type", type, "minimum", option->min, "maximum", option->max, "minItems",
                     prior ? 2 : 1, "maxItems", prior ? json_integer(2) : NULL, "description", option->help);
}

static bool add_options(json_t *properties) {
    bool added = true;
    for (const lgp_option *option = lgp_option_table; option < lgp_option_table + LGP_OPTION_COUNT; option++)
        added &= json_object_set_new(properties, option->name, option_schema(option)) == 0;
    for (const lgp_field *field = lgp_request_fields; field < lgp_request_fields + LGP_COUNT(lgp_request_fields);
         field++) {
        json_t *schema;
        lgp_json_load(field->schema, &schema, NULL);
        added &= json_object_set_new(schema, "description", json_string(field->help)) == 0;
        added &= json_object_set_new(properties, field->name, schema) == 0;
    }
    return added;
}

/* Adds what follows from the route table to an operation. "x-options" asks for the options as query parameters. */
static bool complete(json_t *operation, const lgp_route *route, json_t *options) {
    static const char *const errors[] = {"Error", "UmbridgeError", "InferenceError"};
    json_t *parameters = json_object_get(operation, "parameters")
                             ? json_incref(json_object_get(operation, "parameters"))
                             : json_array();
    if (strstr(route->path, "{name}"))
        parameters = lgp_json_with(parameters, json_pack("{s:s}", "$ref", "#/components/parameters/name"));
    const char *name;
    json_t *schema;
    if (json_object_del(operation, "x-options") == 0) {
        json_object_foreach (options, name, schema)
            parameters = lgp_json_with(parameters, json_pack("{s:s, s:s, s:b, s:O}", "name", name, "in", "query",
                                                             "explode", false, "schema", schema));
    }
    json_t *failure = json_pack("{s:s+}", "$ref", "#/components/responses/", errors[route->dialect]);
    const bool added = json_object_set_new(json_object_get(operation, "responses"), "default", failure) == 0;
    return json_object_set_new(operation, "parameters", parameters) == 0 && added &&
           json_object_set_new(operation, "operationId", json_string(route->operation)) == 0 &&
           (!route->open || json_object_set_new(operation, "security", json_array()) == 0);
}

static bool add_route(json_t *document, const lgp_route *route, json_t *options) {
    json_t *paths = json_object_get(document, "paths");
    json_t *operation = json_object_get(json_object_get(document, "x-operations"), route->operation);
    char method[16] = "";
    for (size_t i = 0; route->method[i]; i++) method[i] = (char)tolower(route->method[i]);
    if (!json_object_get(paths, route->path)) json_object_set_new(paths, route->path, json_object());
    return complete(operation, route, options) &&
           json_object_set(json_object_get(paths, route->path), method, operation) == 0;
}

static json_t *properties_of(const json_t *document, const char *schema) {
    return json_object_get(
        json_object_get(json_object_get(json_object_get(document, "components"), "schemas"), schema), "properties");
}

json_t *lgp_openapi(const lgp_route *const *routes, size_t count) {
    json_t *document;
    lgp_json_load(openapi_json, &document, NULL);
    json_t *options = properties_of(document, "Options");
    bool whole = add_options(options) && json_object_update(properties_of(document, "Request"), options) == 0 &&
                 json_object_set_new(json_object_get(document, "info"), "version", json_string(lgp_version())) == 0;
    for (size_t i = 0; whole && i < count; i++)
        whole = !routes[i]->operation || add_route(document, routes[i], options);
    if (whole && json_object_del(document, "x-operations") == 0) return document;
    json_decref(document);
    return NULL;
}
