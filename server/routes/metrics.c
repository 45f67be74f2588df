#include "server/routes/metrics.h"

#include "server/base/host.h"
#include "server/routes/routes.h"

static const double buckets[] = {0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120, 600};

/* By route, with one more for requests that match none. Labels come from the route table, never from a request. */
static struct {
    _Atomic uint64_t by_status[600], by_bucket[LGP_COUNT(buckets) + 1], microseconds;
} counts[MAX_ROUTES + 1];

void metrics_count_request(const http_exchange *exchange, double seconds) {
    const size_t i = exchange->route ? (size_t)(exchange->route - routes) : route_count;
    size_t bucket = 0;
    while (bucket < LGP_COUNT(buckets) && seconds > buckets[bucket]) bucket++;
    counts[i].by_status[exchange->status]++;
    counts[i].by_bucket[bucket]++;
    counts[i].microseconds += (uint64_t)(1e6 * seconds);
}

static void family(lgp_text *out, const char *name, const char *type, const char *help) {
    lgp_putf(out, "# HELP localgp_%s %s\n# TYPE localgp_%s %s\n", name, help, name, type);
}

static void single(lgp_text *out, const char *name, const char *type, const char *help, double value) {
    family(out, name, type, help);
    lgp_putf(out, "localgp_%s %.15g\n", name, value);
}

static void put_requests(lgp_text *out) {
    char labels[MAX_ROUTES + 1][96];
    family(out, "requests_total", "counter", "Requests answered.");
    for (size_t i = 0; i <= route_count; i++) {
        snprintf(labels[i], sizeof labels[i], "method=\"%s\",route=\"%s\"",
                 i < route_count ? routes[i].doc.method : "other", i < route_count ? routes[i].doc.path : "other");
        for (size_t status = 0; status < LGP_COUNT(counts[i].by_status); status++) {
            if (counts[i].by_status[status])
                lgp_putf(out, "localgp_requests_total{%s,status=\"%zu\"} %zu\n", labels[i], status,
                         (size_t)counts[i].by_status[status]);
        }
    }
    family(out, "request_seconds", "histogram", "Time from a request's headers to the end of its answer.");
    for (size_t i = 0; i <= route_count; i++) {
        size_t total = 0;
        if (counts[i].microseconds == 0) continue;
        for (size_t b = 0; b <= LGP_COUNT(buckets); b++) {
            char bound[16] = "+Inf";
            if (b < LGP_COUNT(buckets)) snprintf(bound, sizeof bound, "%g", buckets[b]);
            lgp_putf(out, "localgp_request_seconds_bucket{%s,le=\"%s\"} %zu\n", labels[i], bound,
                     total += counts[i].by_bucket[b]);
        }
        lgp_putf(out, "localgp_request_seconds_sum{%s} %.6f\nlocalgp_request_seconds_count{%s} %zu\n", labels[i],
                 1e-6 * (double)counts[i].microseconds, labels[i], total);
    }
}

static void put_workers(lgp_text *out, worker_pool *pool) {
    const pool_counts counts = pool_count(pool);
    family(out, "points_total", "counter", "Points predicted.");
    lgp_putf(out, "localgp_points_total{device=\"cpu\"} %zu\n", (size_t)counts.cpu_points);
    for (size_t g = 0; g < counts.gpus; g++)
        lgp_putf(out, "localgp_points_total{device=\"cuda%zu\"} %zu\n", g, (size_t)counts.gpu_points[g]);
    family(out, "device_failures_total", "counter", "Slices that a GPU failed at and the CPU took over.");
    for (size_t g = 0; g < counts.gpus; g++)
        lgp_putf(out, "localgp_device_failures_total{device=\"cuda%zu\"} %zu\n", g, (size_t)counts.gpu_failures[g]);
    single(out, "cache_hits_total", "counter", "Points whose local fit was in the cache.",
           (double)counts.cache_hits);
    single(out, "cache_misses_total", "counter", "Points whose local fit was sought there and not found.",
           (double)counts.cache_misses);
    single(out, "workers", "gauge", "CPU workers and GPUs.", (double)counts.workers);
    single(out, "workers_busy", "gauge", "Those that are in a slice now.", (double)counts.busy);
    single(out, "queue_jobs", "gauge", "Batches and fits that are with the workers.", (double)counts.jobs);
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
    put_requests(out);
    put_workers(out, service->pool);
    single(out, "queue_seconds", "gauge", "Estimated work that is admitted and not yet done.", queued);
    single(out, "request_bytes", "gauge", "Memory reserved by requests in progress.", (double)reserved);
    single(out, "resident_bytes", "gauge", "Memory that the process holds.", (double)resident_bytes());
    single(out, "connections", "gauge", "Open connections.", (double)service->connections);
    family(out, "design_bytes", "gauge", "Memory of a design's rows and indexes.");
    return catalog_each(service->catalog, put_design_bytes, out, error);
}
