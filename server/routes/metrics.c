#include "server/routes/metrics.h"

#include <stdlib.h>

#include "core/src/model/design_build.h"
#include "core/src/model/model.h"
#include "server/base/host.h"
#include "server/base/log.h"
#include "server/request/jobs.h"

static const double buckets[] = {0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120, 600};

#define HTTP_STATUSES 600
#define UNROUTED MAX_ROUTES /* The place of the requests that match no route. */

typedef struct {
    const lgp_route *_Atomic doc; /* Labels come from the route table, never from a request. */
    _Atomic uint64_t by_status[HTTP_STATUSES];
    _Atomic uint64_t by_bucket[LGP_COUNT(buckets) + 1];
    _Atomic uint64_t microseconds;
    _Atomic uint64_t requests; /* Raised last, so whoever sees it sees the rest. */
} route_counts;

struct request_metrics {
    route_counts routes[MAX_ROUTES + 1];
};

struct request_metrics *metrics_new(void) {
    return calloc(1, sizeof(struct request_metrics));
}

void metrics_count_request(const http_exchange *exchange, double seconds) {
    route_counts *counts = &exchange->service->metrics->routes[exchange->route ? exchange->route_number : UNROUTED];
    size_t bucket = 0;
    while (bucket < LGP_COUNT(buckets) && seconds > buckets[bucket]) bucket++;
    if (exchange->route) counts->doc = &exchange->route->doc;
    counts->by_status[exchange->status]++;
    counts->by_bucket[bucket]++;
    counts->microseconds += (uint64_t)(1e6 * seconds);
    counts->requests++;
}

static void family(lgp_text *out, const char *name, const char *type, const char *help) {
    lgp_putf(out, "# HELP localgp_%s %s\n# TYPE localgp_%s %s\n", name, help, name, type);
}

static void single(lgp_text *out, const char *name, const char *type, const char *help, double value) {
    family(out, name, type, help);
    lgp_putf(out, "localgp_%s %.15g\n", name, value);
}

static void put_statuses(lgp_text *out, const route_counts *counts, const char *labels) {
    for (size_t status = 0; status < HTTP_STATUSES; status++) {
        const size_t count = counts->by_status[status];
        if (count) lgp_putf(out, "localgp_requests_total{%s,status=\"%zu\"} %zu\n", labels, status, count);
    }
}

static void put_histogram(lgp_text *out, const route_counts *counts, const char *labels) {
    size_t total = 0;
    for (size_t bucket = 0; bucket <= LGP_COUNT(buckets); bucket++) {
        char bound[16] = "+Inf";
        if (bucket < LGP_COUNT(buckets)) snprintf(bound, sizeof bound, "%g", buckets[bucket]);
        total += counts->by_bucket[bucket];
        lgp_putf(out, "localgp_request_seconds_bucket{%s,le=\"%s\"} %zu\n", labels, bound, total);
    }
    lgp_putf(out, "localgp_request_seconds_sum{%s} %.6f\n", labels, 1e-6 * (double)counts->microseconds);
    lgp_putf(out, "localgp_request_seconds_count{%s} %zu\n", labels, total);
}

static void put_each_route(lgp_text *out, const struct request_metrics *metrics,
                           void (*put)(lgp_text *, const route_counts *, const char *labels)) {
    for (size_t i = 0; i < LGP_COUNT(metrics->routes); i++) {
        const route_counts *counts = &metrics->routes[i];
        if (counts->requests == 0) continue;
        const lgp_route *doc = counts->doc;
        char labels[96];
        snprintf(labels, sizeof labels, "method=\"%s\",route=\"%s\"", doc ? doc->method : "other",
                 doc ? doc->path : "other");
        put(out, counts, labels);
    }
}

static void put_requests(lgp_text *out, const struct request_metrics *metrics) {
    family(out, "requests_total", "counter", "Requests answered.");
    put_each_route(out, metrics, put_statuses);
    family(out, "request_seconds", "histogram", "Time from a request's headers to the end of its answer.");
    put_each_route(out, metrics, put_histogram);
}

static void put_workers(lgp_text *out, worker_pool *pool) {
    const pool_counts counts = pool_count(pool);
    family(out, "points_total", "counter", "Points predicted.");
    lgp_putf(out, "localgp_points_total{device=\"cpu\"} %zu\n", (size_t)counts.cpu_points);
    for (size_t gpu = 0; gpu < counts.gpus; gpu++)
        lgp_putf(out, "localgp_points_total{device=\"cuda%zu\"} %zu\n", gpu, (size_t)counts.gpu_points[gpu]);
    family(out, "device_failures_total", "counter", "Slices that a GPU failed at and the CPU took over.");
    for (size_t gpu = 0; gpu < counts.gpus; gpu++)
        lgp_putf(out, "localgp_device_failures_total{device=\"cuda%zu\"} %zu\n", gpu,
                 (size_t)counts.gpu_failures[gpu]);
    single(out, "cache_hits_total", "counter", "Points whose local fit was in the cache.",
           (double)counts.cache_hits);
    single(out, "cache_misses_total", "counter", "Points whose local fit was sought there and not found.",
           (double)counts.cache_misses);
    single(out, "workers", "gauge", "CPU workers and GPUs.", (double)counts.workers);
    single(out, "workers_busy", "gauge", "Those that are in a slice now.", (double)counts.busy);
    single(out, "queue_jobs", "gauge", "Batches and fits that are with the workers.", (double)counts.submissions);
}

/* A design's name has only characters that are safe in a label. */
static lgp_status put_design_bytes(const lgp_emulator *emulator, void *out, lgp_error *error) {
    lgp_putf(out, "localgp_design_bytes{design=\"%s\"} %zu\n", emulator->name, lgp_design_bytes(emulator->design));
    return lgp_text_status(out, error);
}

lgp_status get_metrics(http_exchange *exchange, lgp_error *error) {
    http_service *service = exchange->service;
    lgp_text *out = &exchange->reply;
    double queued;
    size_t reserved;
    admission_read(&service->admission, &queued, &reserved);
    exchange->content_type = "text/plain; version=0.0.4; charset=utf-8";
    put_requests(out, service->metrics);
    put_workers(out, service->pool);
    single(out, "queue_seconds", "gauge", "Estimated work that is admitted and not yet done.", queued);
    single(out, "request_bytes", "gauge", "Memory reserved by requests in progress.", (double)reserved);
    single(out, "resident_bytes", "gauge", "Memory that the process holds.", (double)resident_bytes());
    single(out, "connections", "gauge", "Open connections.", (double)service->connections);
    single(out, "jobs", "gauge", "Jobs that are queued or running.", (double)jobs_in_progress(service->jobs));
    single(out, "log_dropped_total", "counter", "Lines that the log's reader was too slow for.",
           (double)log_dropped_lines());
    single(out, "stored_bytes", "gauge", "Memory that counts against --design-memory.",
           (double)catalog_bytes(service->catalog));
    family(out, "design_bytes", "gauge", "Memory of a design's rows and indexes.");
    return catalog_each(service->catalog, put_design_bytes, out, error);
}
