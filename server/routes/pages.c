/* What needs no design: the explorer's files, and the probes. */
#include "api/text/embed.h"
#include "server/routes/handlers.h"

LGP_EMBED(explorer_html, "explorer/index.html");
LGP_EMBED(explorer_css, "explorer/explorer.css");

#define EMBED_SCRIPT(name) LGP_EMBED(name##_js, "explorer/" #name ".js");
EXPLORER_SCRIPTS(EMBED_SCRIPT)

#define SCRIPT_PAGE(name) {"/" #name ".js", "text/javascript", name##_js},

static const struct {
    const char *path, *type, *content;
} pages[] = {{"/", "text/html; charset=utf-8", explorer_html},
             {"/explorer.css", "text/css", explorer_css},
             EXPLORER_SCRIPTS(SCRIPT_PAGE)};

lgp_status get_page(http_exchange *exchange, lgp_error *error) {
    for (size_t i = 0; i < LGP_COUNT(pages); i++) {
        if (strcmp(pages[i].path, exchange->path) != 0) continue;
        exchange->content_type = pages[i].type;
        exchange_add_header(exchange, "Content-Security-Policy",
                            "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'");
        lgp_put(&exchange->reply, pages[i].content);
        return lgp_text_status(&exchange->reply, error);
    }
    return lgp_fail(error, LGP_NOT_FOUND, "there is no page %.100s", exchange->path);
}

lgp_status get_health(http_exchange *exchange, lgp_error *error) {
    return exchange_reply_json(exchange, json_pack("{s:s}", "status", "alive"), error);
}

lgp_status get_readiness(http_exchange *exchange, lgp_error *error) {
    const service_phase phase = exchange->service->phase;
    if (phase == READY) return exchange_reply_json(exchange, json_pack("{s:s}", "status", "ready"), error);
    return lgp_fail(error, LGP_UNAVAILABLE, "the server is %s",
                    phase == LOADING ? "loading its designs" : "draining");
}
