#include "server/http/response.h"

#include <microhttpd.h>

#include "api/design/values.h"
#include "core/src/model/design_build.h"
#include "core/src/model/model.h"

#define STREAM_BLOCK_BYTES 32768
#define STREAM_VALUES 4096  /* Of a design, turned into text at a time. */
#define TEXT_BYTES_A_BYTE 3 /* A double takes up to 24 characters. */

static ssize_t stream_rows(void *context, uint64_t position, char *out, size_t room) {
    (void)position;
    http_exchange *exchange = context;
    const lgp_design *design = exchange->streamed->design;
    lgp_text *text = &exchange->reply;
    if (exchange->sent == text->size) {
        const size_t width = lgp_design_width(design);
        const size_t rows = lgp_least(design->rows - exchange->streamed_rows, lgp_steps_in(STREAM_VALUES, width));
        if (rows == 0) return MHD_CONTENT_READER_END_OF_STREAM;
        lgp_text_clear(text);
        lgp_put_design_rows(text, exchange->streamed, exchange->streamed_rows, rows);
        exchange->streamed_rows += rows;
        exchange->sent = 0;
    }
    if (text->failed) return MHD_CONTENT_READER_END_WITH_ERROR;
    const size_t size = lgp_least(room, text->size - exchange->sent);
    memcpy(out, text->data + exchange->sent, size);
    exchange->sent += size;
    return (ssize_t)size;
}

static bool add_own_headers(struct MHD_Response *response, const lgp_text *headers) {
    size_t at = 0;
    while (at < headers->size) {
        const char *name = headers->data + at;
        const char *value = name + strlen(name) + 1;
        if (!MHD_add_response_header(response, name, value)) return false;
        at += strlen(name) + 1 + strlen(value) + 1;
    }
    return true;
}

static bool add_common_headers(struct MHD_Response *response, const http_exchange *exchange) {
    const bool has_body = exchange->status != MHD_HTTP_NO_CONTENT;
    const bool is_last = exchange->service->phase >= DRAINING || exchange->surplus;
    if (is_last) MHD_add_response_header(response, "Connection", "close");
    if (has_body && !MHD_add_response_header(response, "Content-Type", exchange->content_type)) return false;
    return MHD_add_response_header(response, "X-Request-Id", exchange->id) &&
           MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
}

bool response_queue(http_exchange *exchange) {
    static char no_memory[] = "{\"error\":{\"code\":\"unavailable\",\"message\":\"out of memory\"}}\n";
    const bool ran_short = exchange->reply.failed || exchange->headers.failed;
    struct MHD_Response *response;
    if (ran_short) {
        exchange->status = MHD_HTTP_SERVICE_UNAVAILABLE;
        exchange->content_type = "application/json";
        response = MHD_create_response_from_buffer(strlen(no_memory), no_memory, MHD_RESPMEM_PERSISTENT);
    } else if (exchange->streamed) {
        response =
            MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, STREAM_BLOCK_BYTES, stream_rows, exchange, NULL);
    } else {
        response =
            MHD_create_response_from_buffer(exchange->reply.size, exchange->reply.data, MHD_RESPMEM_PERSISTENT);
    }
    if (!response) return false;

    /* Some versions of the library end a chunked answer to HEAD with a chunk. This one ends with its connection
     * instead. */
    if (exchange->streamed && strcmp(exchange->method, "HEAD") == 0)
        MHD_set_response_options(response, MHD_RF_HTTP_VERSION_1_0_ONLY, MHD_RO_END);

    const bool has_own_headers = ran_short ? MHD_add_response_header(response, "Retry-After", "1")
                                           : add_own_headers(response, &exchange->headers);
    const bool queued = has_own_headers && add_common_headers(response, exchange) &&
                        MHD_queue_response(exchange->connection, exchange->status, response);
    MHD_destroy_response(response);
    return queued;
}

double response_bytes(const http_exchange *exchange) {
    if (!exchange->streamed) return (double)exchange->reply.size;
    return TEXT_BYTES_A_BYTE * (double)lgp_design_bytes(exchange->streamed->design);
}
