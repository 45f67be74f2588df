#include "server/request/body.h"

#include <strings.h>

#include "api/text/json.h"

#define UNPACKED_BODIES 4        /* A body may unpack to this many times --max-body. */
#define QUICKLY_READ (256 << 10) /* Bytes. A body that unpacks to no more is read on the request's own thread. */
#define MOST_PACKING 1000        /* How many times smaller deflate can make a text, */
#define USUAL_PACKING 5          /* and about how many it does. */
#define TABLE_SECONDS 4e-9       /* For each byte. */
#define JSON_SECONDS 30e-9
/* It may take far longer than it seems to, so the pool must take it for long work. */
#define LEAST_PACKED_SECONDS 0.05
#define UNPACKED_AT_ONCE ((size_t)1 << 16)

typedef struct body_reading {
    http_exchange *exchange;
    lgp_status (*step)(struct body_reading *, lgp_error *);
    lgp_cancel cancel; /* Once a worker has it. */
    size_t json_size;
    json_t **object;
    table_reader *read;
    void *context;
} body_reading;

static bool is_gzip(const lgp_text *body) { return body->size >= 2 && memcmp(body->data, "\x1f\x8b", 2) == 0; }

/* A workbook is a zip archive. */
static bool is_packed(const lgp_text *body) {
    return is_gzip(body) || (body->size >= 2 && memcmp(body->data, "PK", 2) == 0);
}

static lgp_status run_step(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    body_reading *reading = context;
    reading->cancel = workspace->cancel;
    return reading->step(reading, error);
}

static lgp_status run(body_reading *reading, double bytes, double seconds_a_byte, bool packed, lgp_error *error) {
    http_exchange *exchange = reading->exchange;
    http_service *service = exchange->service;
    if ((packed ? MOST_PACKING : 1) * bytes <= QUICKLY_READ) return reading->step(reading, error);
    const double seconds =
        packed ? fmax(USUAL_PACKING * bytes * seconds_a_byte, LEAST_PACKED_SECONDS) : bytes * seconds_a_byte;
    if (!(exchange->route->traits & WRITES))
        LGP_TRY(admit_work(&service->admission, &exchange->ticket, seconds / (double)service->flags->threads, 0,
                           error));
    pool_runner workers = pool_as_runner(service->pool, &exchange->watch, NULL);
    return workers.runner.run_tasks(&workers.runner, 1, seconds, run_step, reading, error);
}

static lgp_status charge(void *context, size_t bytes, lgp_error *error) {
    const body_reading *reading = context;
    LGP_TRY(lgp_check_cancel(reading->cancel, error));
    return exchange_admit_memory(reading->exchange, bytes, error);
}

static lgp_status open_body(const lgp_text *body, FILE **file, lgp_error *error) {
    *file = fmemopen(body->data, body->size, "rb");
    return *file ? LGP_OK : lgp_no_memory(error);
}

/* Sets *is_table, and stops, if a gzip stream turns out not to be JSON. */
static lgp_status unpack_all(body_reading *reading, lgp_source *source, lgp_text *plain, bool *is_table,
                             lgp_error *error) {
    size_t got = UNPACKED_AT_ONCE;
    while (got == UNPACKED_AT_ONCE && !*is_table) {
        if (!lgp_text_reserve(plain, UNPACKED_AT_ONCE)) return lgp_no_memory(error);
        LGP_TRY(lgp_source_read(source, plain->data + plain->size, UNPACKED_AT_ONCE, &got, error));
        LGP_TRY(charge(reading, got, error));
        *is_table = plain->size == 0 && is_gzip(&reading->exchange->body) && !lgp_is_json(plain->data, got);
        plain->size += got;
        plain->data[plain->size] = '\0';
    }
    return LGP_OK;
}

static lgp_status unpack(body_reading *reading, lgp_error *error) {
    lgp_text *body = &reading->exchange->body;
    const lgp_source_terms terms = {body_table_format(reading->exchange, 0).source.max_bytes, charge, reading,
                                    true};
    FILE *file;
    LGP_TRY(open_body(body, &file, error));
    lgp_source *source;
    lgp_text plain = {0};
    bool is_table = false;
    lgp_status status = lgp_source_open(file, &terms, &source, error);
    if (status == LGP_OK) status = unpack_all(reading, source, &plain, &is_table, error);
    lgp_source_close(source);
    fclose(file);
    if (status == LGP_OK && !is_table) {
        lgp_text_free(body);
        *body = plain;
    } else {
        lgp_text_free(&plain);
    }
    return status;
}

static bool is_one_of(const char *word, const char *const *words) {
    while (*words && strcasecmp(word, *words) != 0) words++;
    return *words != NULL;
}

/* Any other word is ignored, since some clients give their character set there. */
lgp_status body_decode(http_exchange *exchange, lgp_error *error) {
    static const char *const known[] = {"gzip", "x-gzip", "deflate", NULL};
    static const char *const lacking[] = {"br", "zstd", "compress", NULL};
    const char *encoding = exchange->body.size ? exchange_header(exchange, "Content-Encoding") : NULL;
    if (encoding && is_one_of(encoding, lacking)) {
        exchange_add_header(exchange, "Accept-Encoding", "gzip, deflate");
        return lgp_fail(error, LGP_BAD_ENCODING, "Content-Encoding is %s, but must be gzip or deflate", encoding);
    }
    if (!encoding || !is_one_of(encoding, known)) return LGP_OK;
    return run(&(body_reading){.exchange = exchange, .step = unpack}, (double)exchange->body.size, TABLE_SECONDS,
               true, error);
}

static lgp_status parse_json(body_reading *reading, lgp_error *error) {
    http_exchange *exchange = reading->exchange;
    const size_t size = reading->json_size;
    size_t values;
    LGP_TRY(lgp_json_measure(exchange->body.data, size, exchange->service->flags->max_json_values, &values, error));
    LGP_TRY(charge(reading, values * LGP_JSON_VALUE_BYTES + size, error));
    return lgp_json_parse(exchange->body.data, size, reading->object, error);
}

lgp_status body_json(http_exchange *exchange, size_t size, json_t **object, lgp_error *error) {
    body_reading reading = {.exchange = exchange, .step = parse_json, .json_size = size, .object = object};
    *object = NULL;
    const lgp_status status = run(&reading, (double)size, JSON_SECONDS, false, error);
    if (status == LGP_OK) return LGP_OK;
    json_decref(*object);
    *object = NULL;
    return status;
}

lgp_table_format body_table_format(const http_exchange *exchange, size_t max_rows) {
    return (lgp_table_format){.max_rows = max_rows,
                              .source.max_bytes = UNPACKED_BODIES * exchange->service->flags->max_body};
}

static lgp_status read_table(body_reading *reading, lgp_error *error) {
    FILE *file;
    LGP_TRY(open_body(&reading->exchange->body, &file, error));
    const lgp_status status = reading->read(file, reading->context, error);
    fclose(file);
    return status;
}

lgp_status body_table(http_exchange *exchange, lgp_table_format *format, table_reader *read, void *context,
                      lgp_error *error) {
    const lgp_text *body = &exchange->body;
    body_reading reading = {.exchange = exchange, .step = read_table, .read = read, .context = context};
    format->source.charge = charge;
    format->source.payer = &reading;
    const lgp_status status = run(&reading, (double)body->size, TABLE_SECONDS, is_packed(body), error);
    format->source.charge = NULL;
    format->source.payer = NULL;

    const bool is_one_line = strcspn(body->data, "\r\n") == body->size;
    if (status != LGP_INVALID || !is_one_line) return status;
    return lgp_fail(
        error, status,
        "%s. The body is not JSON, and has no line ends: `curl -d @file` strips them, so use --data-binary",
        error->message);
}
