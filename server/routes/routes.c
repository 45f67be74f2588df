#include "server/routes/routes.h"

#include <microhttpd.h>

#include "api/text/embed.h"

LGP_EMBED(explorer_html, "explorer/index.html");
LGP_EMBED(explorer_css, "explorer/explorer.css");
LGP_EMBED(explorer_js, "explorer/explorer.js");
LGP_EMBED(plots_js, "explorer/plots.js");

static lgp_status get_page(http_exchange *exchange, lgp_error *error) {
    const bool html = strcmp(exchange->path, "/") == 0;
    const bool css = strstr(exchange->path, ".css");
    exchange->content_type = html ? "text/html; charset=utf-8" : css ? "text/css" : "text/javascript";
    exchange_add_header(exchange, "Content-Security-Policy",
                        "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'");
    lgp_put(&exchange->reply, html                              ? explorer_html
                              : css                             ? explorer_css
                              : strstr(exchange->path, "plots") ? plots_js
                                                                : explorer_js);
    return lgp_text_status(&exchange->reply, error);
}

static lgp_status get_health(http_exchange *exchange, lgp_error *error) {
    return exchange_reply_json(exchange, json_pack("{s:s}", "status", "alive"), error);
}

static lgp_status get_readiness(http_exchange *exchange, lgp_error *error) {
    const service_phase present = exchange->service->phase;
    if (present != READY)
        return lgp_fail(error, LGP_UNAVAILABLE, "the server is %s",
                        present == LOADING ? "loading its designs" : "draining");
    return exchange_reply_json(exchange, json_pack("{s:s}", "status", "ready"), error);
}

static lgp_status get_openapi(http_exchange *exchange, lgp_error *error) {
    const lgp_route *docs[MAX_ROUTES];
    for (size_t i = 0; i < route_count; i++) docs[i] = &routes[i].doc;
    return exchange_reply_json(exchange, lgp_openapi(docs, route_count), error);
}

#define NATIVE(method, path, operation)                                                                            \
    { method, path, operation, LGP_NATIVE, false }
#define OPEN(path, operation)                                                                                      \
    { "GET", path, operation, LGP_NATIVE, true }
#define UMBRIDGE(method, path, operation)                                                                          \
    { method, path, operation, LGP_UMBRIDGE, false }
#define OIP(method, path, operation, open)                                                                         \
    { method, path, operation, LGP_OIP, open }

const http_route routes[] = {
    {NATIVE("POST", "/predict", "predict"), post_predict, PREDICTS},
    {NATIVE("GET", "/designs", "listDesigns"), list_designs, 0},
    {NATIVE("GET", "/designs/{name}", "getDesign"), get_design, 0},
    {NATIVE("PUT", "/designs/{name}", "putDesign"), put_design, WRITES},
    {NATIVE("DELETE", "/designs/{name}", "deleteDesign"), delete_design, WRITES},
    {NATIVE("GET", "/designs/{name}/rows", "getRows"), get_rows, 0},
    {NATIVE("POST", "/designs/{name}/rows", "appendRows"), post_rows, WRITES},
    {NATIVE("GET", "/designs/{name}/validation", "validate"), get_validation, 0},
    {OPEN("/healthz", "health"), get_health, QUICK | PROBE},
    {OPEN("/readyz", "readiness"), get_readiness, QUICK | PROBE},
    {NATIVE("GET", "/metrics", "metrics"), get_metrics, QUICK},
    {OPEN("/openapi.json", "openapi"), get_openapi, QUICK},
    {OPEN("/", "explorer"), get_page, QUICK},
    {OPEN("/explorer.css", NULL), get_page, QUICK},
    {OPEN("/explorer.js", NULL), get_page, QUICK},
    {OPEN("/plots.js", NULL), get_page, QUICK},
    {UMBRIDGE("GET", "/Info", "umbridgeInfo"), umbridge_info, 0},
    {UMBRIDGE("POST", "/ModelInfo", "umbridgeModelInfo"), umbridge_model_info, 0},
    {UMBRIDGE("POST", "/InputSizes", "umbridgeInputSizes"), umbridge_input_sizes, 0},
    {UMBRIDGE("POST", "/OutputSizes", "umbridgeOutputSizes"), umbridge_output_sizes, 0},
    {UMBRIDGE("POST", "/Evaluate", "umbridgeEvaluate"), umbridge_evaluate, 0},
    {UMBRIDGE("POST", "/Gradient", "umbridgeGradient"), umbridge_gradient, 0},
    {UMBRIDGE("POST", "/ApplyJacobian", "umbridgeApplyJacobian"), umbridge_jacobian, 0},
    {UMBRIDGE("POST", "/ApplyHessian", NULL), umbridge_hessian, 0},
    {OIP("GET", "/v2", "oipServer", false), oip_server, QUICK},
    {OIP("GET", "/v2/health/live", "oipLive", true), get_health, QUICK | PROBE},
    {OIP("GET", "/v2/health/ready", "oipReady", true), get_readiness, QUICK | PROBE},
    {OIP("GET", "/v2/models/{name}", "oipModel", false), oip_model, 0},
    {OIP("GET", "/v2/models/{name}/ready", "oipModelReady", false), oip_model_ready, 0},
    {OIP("POST", "/v2/models/{name}/infer", "oipInfer", false), oip_infer, PREDICTS},
};
const size_t route_count = LGP_COUNT(routes);
_Static_assert(LGP_COUNT(routes) <= MAX_ROUTES, "raise MAX_ROUTES");

/* The path is split before it is decoded, so an encoded slash or zero byte stays in the name, and is refused. */
static bool matches(const char *pattern, const char *path, char *name, size_t room) {
    const char *slot = strstr(pattern, "{name}");
    *name = '\0';
    if (!slot) return strcmp(pattern, path) == 0;
    const size_t before = (size_t)(slot - pattern);
    if (strncmp(pattern, path, before) != 0) return false;
    const size_t size = strcspn(path + before, "/");
    if (size == 0 || strcmp(slot + strlen("{name}"), path + before + size) != 0) return false;
    snprintf(name, room, "%.*s", (int)lgp_least(size, room), path + before);
    if (!strstr(name, "%00")) MHD_http_unescape(name);
    return true;
}

lgp_status route_find(http_exchange *exchange, const char *path, lgp_error *error) {
    char allowed[64] = "";
    for (const http_route *route = routes; route < routes + route_count; route++) {
        if (!matches(route->doc.path, path, exchange->name, sizeof exchange->name)) continue;
        const bool reads = strcmp(route->doc.method, "GET") == 0;
        if (strcmp(route->doc.method, exchange->method) == 0 || (reads && strcmp(exchange->method, "HEAD") == 0)) {
            exchange->route = route;
            return LGP_OK;
        }
        snprintf(allowed + strlen(allowed), sizeof allowed - strlen(allowed), "%s%s%s", *allowed ? ", " : "",
                 route->doc.method, reads ? ", HEAD" : "");
    }
    if (!*allowed)
        return lgp_fail(error, LGP_NOT_FOUND, "there is no route %.100s; /openapi.json lists them", path);
    exchange_add_header(exchange, "Allow", allowed);
    return lgp_fail(error, LGP_BAD_METHOD, "%.100s takes %s, not %s", path, allowed, exchange->method);
}
