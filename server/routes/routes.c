#include "server/routes/routes.h"

#include <microhttpd.h>

#include "server/routes/handlers.h"
#include "server/routes/metrics.h"

static route_handler get_openapi;

#define NATIVE(method, path, operation)                                                                            \
    { method, path, operation, LGP_NATIVE, false }
#define OPEN(path, operation)                                                                                      \
    { "GET", path, operation, LGP_NATIVE, true }
#define UMBRIDGE(method, path, operation)                                                                          \
    { method, path, operation, LGP_UMBRIDGE, false }
#define OIP(method, path, operation, open)                                                                         \
    { method, path, operation, LGP_OIP, open }

#define SCRIPT_ROUTE(name) {OPEN("/" #name ".js", NULL), get_page, QUICK},

static const http_route routes[] = {
    {NATIVE("POST", "/predict", "predict"), post_predict, PREDICTS},
    {NATIVE("POST", "/suggest", "suggest"), post_suggest, 0},
    {NATIVE("POST", "/optimize", "optimize"), post_optimize, 0},
    {NATIVE("POST", "/sensitivity", "sensitivity"), post_sensitivity, 0},
    {NATIVE("POST", "/propagate", "propagate"), post_propagate, 0},
    {NATIVE("POST", "/calibrate", "calibrate"), post_calibrate, 0},
    {NATIVE("POST", "/plan", "plan"), post_plan, 0},
    {NATIVE("GET", "/progress/{id}", "getProgress"), get_progress, QUICK},
    {NATIVE("POST", "/preview", "preview"), post_preview, 0},
    {NATIVE("GET", "/designs", "listDesigns"), list_designs, 0},
    {NATIVE("GET", "/designs/{name}", "getDesign"), get_design, 0},
    {NATIVE("PUT", "/designs/{name}", "putDesign"), put_design, WRITES},
    {NATIVE("DELETE", "/designs/{name}", "deleteDesign"), delete_design, WRITES},
    {NATIVE("GET", "/designs/{name}/rows", "getRows"), get_rows, 0},
    {NATIVE("GET", "/designs/{name}/failed", "getFailed"), get_failed, 0},
    {NATIVE("GET", "/designs/{name}/export", "exportDesign"), get_export, 0},
    {NATIVE("POST", "/designs/{name}/rows", "appendRows"), post_rows, WRITES},
    {NATIVE("POST", "/designs/{name}/fit", "fitDesign"), post_fit, WRITES},
    {NATIVE("GET", "/designs/{name}/validation", "validate"), get_validation, 0},
    {NATIVE("GET", "/jobs/{id}", "getJob"), get_job, ANY_PHASE},
    {NATIVE("DELETE", "/jobs/{id}", "cancelJob"), delete_job, ANY_PHASE},
    {OPEN("/healthz", "health"), get_health, QUICK | PROBE},
    {OPEN("/readyz", "readiness"), get_readiness, QUICK | PROBE},
    {NATIVE("GET", "/metrics", "metrics"), get_metrics, ANY_PHASE},
    {OPEN("/openapi.json", "openapi"), get_openapi, QUICK},
    {OPEN("/", "explorer"), get_page, QUICK},
    {OPEN("/explorer.css", NULL), get_page, QUICK},

    {UMBRIDGE("GET", "/Info", "umbridgeInfo"), umbridge_info, 0},
    {UMBRIDGE("POST", "/ModelInfo", "umbridgeModelInfo"), umbridge_model_info, 0},
    {UMBRIDGE("POST", "/InputSizes", "umbridgeInputSizes"), umbridge_input_sizes, 0},
    {UMBRIDGE("POST", "/OutputSizes", "umbridgeOutputSizes"), umbridge_output_sizes, 0},
    {UMBRIDGE("POST", "/Evaluate", "umbridgeEvaluate"), umbridge_evaluate, 0},
    {UMBRIDGE("POST", "/Gradient", "umbridgeGradient"), umbridge_gradient, 0},
    {UMBRIDGE("POST", "/ApplyJacobian", "umbridgeApplyJacobian"), umbridge_jacobian, 0},
    {UMBRIDGE("POST", "/ApplyHessian", NULL), umbridge_hessian, 0},
    {OIP("GET", "/v2", "oipServer", false), oip_server, QUICK},
    {OIP("GET", "/v2/health/live", "oipLive", true), oip_live, QUICK | PROBE},
    {OIP("GET", "/v2/health/ready", "oipReady", true), oip_ready, QUICK | PROBE},
    {OIP("GET", "/v2/models/{name}", "oipModel", false), oip_model, 0},
    {OIP("GET", "/v2/models/{name}/ready", "oipModelReady", false), oip_model_ready, 0},
    {OIP("POST", "/v2/models/{name}/infer", "oipInfer", false), oip_infer, PREDICTS},
    {OIP("GET", "/v2/models/{name}/versions/{version}", NULL, false), oip_model, 0},
    {OIP("GET", "/v2/models/{name}/versions/{version}/ready", NULL, false), oip_model_ready, 0},
    {OIP("POST", "/v2/models/{name}/versions/{version}/infer", NULL, false), oip_infer, PREDICTS},
    EXPLORER_SCRIPTS(SCRIPT_ROUTE)};

_Static_assert(LGP_COUNT(routes) <= MAX_ROUTES, "raise MAX_ROUTES");

static lgp_status get_openapi(http_exchange *exchange, lgp_error *error) {
    const lgp_route *docs[LGP_COUNT(routes)];
    for (size_t i = 0; i < LGP_COUNT(routes); i++) docs[i] = &routes[i].doc;
    return exchange_reply_json(exchange, lgp_openapi(docs, LGP_COUNT(routes)), error);
}

/* The path is split before it is decoded, so an encoded slash or zero byte stays in the name, and is refused. */
static void take_part(const char *part, size_t size, char *out, size_t room) {
    snprintf(out, room, "%.*s", (int)lgp_least(size, room), part);
    if (!strstr(out, "%00")) MHD_http_unescape(out);
}

static bool matches(const char *pattern, const char *path, http_exchange *exchange) {
    exchange->name[0] = '\0';
    exchange->version[0] = '\0';
    for (const char *slot = strchr(pattern, '{'); slot; slot = strchr(pattern, '{')) {
        const size_t before = (size_t)(slot - pattern);
        if (strncmp(pattern, path, before) != 0) return false;
        path += before;
        const size_t size = strcspn(path, "/");
        if (size == 0) return false;
        if (strncmp(slot, "{version}", strlen("{version}")) == 0) {
            take_part(path, size, exchange->version, sizeof exchange->version);
        } else {
            take_part(path, size, exchange->name, sizeof exchange->name);
        }
        path += size;
        pattern = strchr(slot, '}') + 1;
    }
    return strcmp(pattern, path) == 0;
}

lgp_status route_find(http_exchange *exchange, const char *path, lgp_error *error) {
    char allowed[64] = "";
    size_t used = 0;
    for (size_t number = 0; number < LGP_COUNT(routes); number++) {
        const lgp_route *doc = &routes[number].doc;
        if (!matches(doc->path, path, exchange)) continue;
        const bool takes_head = strcmp(doc->method, "GET") == 0;
        if (strcmp(doc->method, exchange->method) == 0 || (takes_head && strcmp(exchange->method, "HEAD") == 0)) {
            exchange->route = &routes[number];
            exchange->route_number = number;
            return LGP_OK;
        }
        used += (size_t)snprintf(allowed + used, sizeof allowed - used, "%s%s%s", used ? ", " : "", doc->method,
                                 takes_head ? ", HEAD" : "");
    }
    if (used == 0)
        return lgp_fail(error, LGP_NOT_FOUND, "there is no route %.100s; /openapi.json lists them", path);
    exchange_add_header(exchange, "Allow", allowed);
    return lgp_fail(error, LGP_BAD_METHOD, "%.100s takes %s, not %s", path, allowed, exchange->method);
}
