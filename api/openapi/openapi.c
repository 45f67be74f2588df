#include "api/openapi/openapi.h"

#include <ctype.h>

#include "api/predict/request.h"
#include "api/text/embed.h"
#include "api/text/json.h"

LGP_EMBED(openapi_json, "openapi/openapi.json");

static json_t *number_schema(const lgp_option *option) {
    const char *type = option->type == LGP_INTEGER ? "integer" : "number";
    return json_pack("{s:s, s:f, s:f}", "type", type, "minimum", option->min, "maximum", option->max);
}

static json_t *choice_schema(const lgp_option *option) {
    json_t *choices = json_array();
    for (size_t i = 0; option->choices[i]; i++) choices = lgp_json_with(choices, json_string(option->choices[i]));
    return json_pack("{s:s, s:o}", "type", "string", "enum", choices);
}

static json_t *option_schema(const lgp_option *option) {
    switch (option->type) {
    case LGP_SWITCH: return json_pack("{s:s}", "type", "boolean");
    case LGP_CHOICE: return choice_schema(option);
    case LGP_NUMBERS:
        return json_pack("{s:[s, s], s:o, s:i}", "type", "array", "number", "items", number_schema(option),
                         "minItems", 1);
    case LGP_PRIOR:
        return json_pack("{s:[s, s], s:o, s:i, s:i}", "type", "array", "null", "items", number_schema(option),
                         "minItems", 2, "maxItems", 2);
    default: return number_schema(option);
    }
}

/* Takes the schema. */
static bool add_property(json_t *properties, const char *name, json_t *schema, const char *help) {
    return json_object_set_new(properties, name, lgp_json_set(schema, "description", json_string(help))) == 0;
}

static bool add_options(json_t *properties) {
    for (const lgp_option *option = lgp_option_table; option < lgp_option_table + LGP_OPTION_COUNT; option++) {
        if (!add_property(properties, option->name, option_schema(option), option->help)) return false;
    }
    for (const lgp_field *field = lgp_request_fields; field < lgp_request_fields + LGP_FIELD_COUNT; field++) {
        json_t *schema;
        lgp_json_load(field->schema, &schema, NULL);
        if (!add_property(properties, field->name, schema, field->help)) return false;
    }
    return true;
}

/* Those that the operation lists, the design's name, and, if it has "x-options", the options. */
static json_t *parameters_of(json_t *operation, const lgp_route *route, json_t *options) {
    json_t *listed = json_object_get(operation, "parameters");
    json_t *parameters = listed ? json_incref(listed) : json_array();
    if (strstr(route->path, "{name}"))
        parameters = lgp_json_with(parameters, json_pack("{s:s}", "$ref", "#/components/parameters/name"));
    const bool takes_options = json_object_del(operation, "x-options") == 0;
    if (!takes_options) return parameters;
    const char *name;
    json_t *schema;
    json_object_foreach (options, name, schema) {
        json_t *parameter =
            json_pack("{s:s, s:s, s:b, s:O}", "name", name, "in", "query", "explode", false, "schema", schema);
        parameters = lgp_json_with(parameters, parameter);
    }
    return parameters;
}

/* Adds what follows from the route table to an operation. */
static bool complete(json_t *operation, const lgp_route *route, json_t *options) {
    static const char *const errors[] = {
        [LGP_NATIVE] = "Error", [LGP_UMBRIDGE] = "UmbridgeError", [LGP_OIP] = "InferenceError"};
    json_t *failure = json_pack("{s:s+}", "$ref", "#/components/responses/", errors[route->dialect]);
    if (json_object_set_new(json_object_get(operation, "responses"), "default", failure) != 0) return false;
    if (json_object_set_new(operation, "parameters", parameters_of(operation, route, options)) != 0) return false;
    if (json_object_set_new(operation, "operationId", json_string(route->operation)) != 0) return false;
    return !route->open || json_object_set_new(operation, "security", json_array()) == 0;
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
    const json_t *schemas = json_object_get(json_object_get(document, "components"), "schemas");
    return json_object_get(json_object_get(schemas, schema), "properties");
}

static bool fill_in(json_t *document, const lgp_route *const *routes, size_t count) {
    json_t *options = properties_of(document, "Options");
    if (!add_options(options) || json_object_update(properties_of(document, "Request"), options) != 0) return false;
    if (json_object_update(properties_of(document, "Upload"), properties_of(document, "Settings")) != 0)
        return false;
    if (json_object_set_new(json_object_get(document, "info"), "version", json_string(lgp_version())) != 0)
        return false;
    for (size_t i = 0; i < count; i++) {
        if (routes[i]->operation && !add_route(document, routes[i], options)) return false;
    }
    return json_object_del(document, "x-operations") == 0;
}

json_t *lgp_openapi(const lgp_route *const *routes, size_t count) {
    json_t *document;
    lgp_json_load(openapi_json, &document, NULL);
    if (fill_in(document, routes, count)) return document;
    json_decref(document);
    return NULL;
}
