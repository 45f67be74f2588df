/* The life of a server. The main thread takes signals and keeps time; a second one loads designs. */
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "server/base/host.h"
#include "server/base/log.h"
#include "server/cli/command.h"
#include "server/cli/import.h"
#include "server/cli/private.h"
#include "server/http/http.h"
#include "server/request/jobs.h"

#define WATCH_SECONDS 0.05
#define ABORT_SECONDS 2 /* After a second signal: time for the refusals to go out. */

#define STUCK_SECONDS 5 /* After that, the process ends whatever it is doing. */

/* Between looks at the database and deadlines; and once it is stopping, so that it ends soon after the last
 * request. */
static const struct timespec tick = {.tv_nsec = 100000000};
static const struct timespec closing_tick = {.tv_nsec = 10000000};

typedef struct {
    lgp_watch watch;
    http_service *service;
    private_terms *ownership;
    atomic_bool failed;
    lgp_error error;
} design_loader;

static lgp_status still_wanted(lgp_watch *watch, size_t points_done, lgp_error *error) {
    (void)points_done;
    const http_service *service = LGP_CONTAINER(watch, design_loader, watch)->service;
    return service->phase < CLOSING ? LGP_OK : lgp_fail(error, LGP_CANCELLED, "stopped while loading");
}

static lgp_status import(design_loader *loader, const char *path, lgp_error *error) {
    http_service *service = loader->service;
    lgp_emulator *emulator;
    LGP_TRY(read_design(path, service->flags, &emulator, error));
    pool_runner workers = pool_as_runner(service->pool, &loader->watch, NULL);
    put_outcome outcome;
    const lgp_status status = store_design(service->catalog, path, service->flags, &emulator, PUT_AT_START,
                                           &workers.runner, &outcome, error);
    if (status == LGP_OK && outcome == PUT_OUTDATED) {
        log_message("warning",
                    "'%s' was uploaded, so it is kept and %s is not stored: `localgp add --force` replaces it",
                    emulator->name, path);
    } else if (status == LGP_OK && outcome != PUT_UNCHANGED) {
        log_message("info", "stored '%s', version %lld, with %zu rows", emulator->name,
                    (long long)emulator->version, emulator->design->rows);
        for (size_t i = 0; i < json_array_size(emulator->notes); i++)
            log_message("warning", "'%s': %s", emulator->name, lgp_string_at(emulator->notes, i));
    }
    lgp_emulator_release(emulator);
    return status;
}

static lgp_status refresh(design_loader *loader, lgp_error *error) {
    pool_runner workers = pool_as_runner(loader->service->pool, &loader->watch, NULL);
    return catalog_refresh(loader->service->catalog, &workers.runner, error);
}

static lgp_status load(design_loader *loader, lgp_error *error) {
    const program_flags *flags = loader->service->flags;
    for (size_t i = 0; i < flags->operand_count; i++) LGP_TRY(import(loader, flags->operands[i], error));
    return refresh(loader, error);
}

/* A failure that lasts is logged once. */
static void follow_database(design_loader *loader) {
    lgp_error last = {""};
    while (loader->service->phase < CLOSING) {
        lgp_error error;
        const lgp_status status = refresh(loader, &error);
        if (status == LGP_OK || status == LGP_CANCELLED) {
            last.message[0] = '\0';
        } else if (strcmp(error.message, last.message) != 0) {
            log_message("error", "%s; what is in memory goes on serving", error.message);
            last = error;
        }
        nanosleep(&tick, NULL);
    }
}

static void *load_and_follow(void *context) {
    design_loader *loader = context;
    http_service *service = loader->service;
    const lgp_status status = load(loader, &loader->error);
    loader->failed = status != LGP_OK && status != LGP_CANCELLED;
    if (status != LGP_OK) return NULL;

    service_phase expected = LOADING; /* A signal may have come meanwhile. */
    if (!atomic_compare_exchange_strong(&service->phase, &expected, READY)) return NULL;
    log_message("info", "ready");
    if (service->flags->is_private) {
        private_announce(service);
    } else {
        follow_database(loader);
    }
    return NULL;
}

static pthread_t main_thread; /* A signal's handler takes no context. */

/* Libraries such as OpenBLAS start threads before main can block signals. One that lands there is passed on. */
static void forward_signal(int number) { pthread_kill(main_thread, number); }

/* Returns the signals that stop the server, which the main thread alone then takes, by waiting for them. */
static sigset_t take_over_signals(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    main_thread = pthread_self();

    const struct sigaction forwarding = {.sa_handler = forward_signal, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &forwarding, NULL);
    sigaction(SIGINT, &forwarding, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return signals;
}

/* Moves the service on by a signal, and returns when its new phase ends. */
static double on_signal(http_service *service) {
    const service_phase phase = service->phase;
    if (phase >= DRAINING) {
        if (phase < ABORTING) alarm(ABORT_SECONDS + STUCK_SECONDS);
        service->phase = ABORTING;
        return now() + ABORT_SECONDS;
    }
    log_message("info", "draining");
    service->phase = phase == READY ? DRAINING : CLOSING;
    return now() + service->flags->drain_seconds;
}

static void keep_time(http_service *service, http_server *server, const design_loader *loader,
                      const sigset_t *signals) {
    double phase_ends = INFINITY;
    while (service->phase < CLOSING || service->requests > 0 || jobs_are_awaited(service->jobs)) {
        if (sigtimedwait(signals, NULL, service->phase >= DRAINING ? &closing_tick : &tick) > 0)
            phase_ends = on_signal(service);
        if (service->phase == LOADING && loader->failed) service->phase = CLOSING;
        if (service->phase == DRAINING && now() >= phase_ends) service->phase = CLOSING;
        if (service->phase == ABORTING && now() >= phase_ends) return;
        if (service->flags->is_private) private_check_parent(loader->ownership);
        http_sweep(server);
    }
}

static lgp_status check_tables(const program_flags *flags, lgp_error *error) {
    if (flags->read_only && flags->operand_count)
        return lgp_fail(error, LGP_UNSUPPORTED,
                        "--read-only cannot store tables: store them first with `localgp add`");
    for (size_t i = 0; i < flags->operand_count; i++) {
        const file_stem stem = stem_of(flags->operands[i]);
        for (size_t j = 0; j < i; j++) {
            if (strcmp(stem.text, stem_of(flags->operands[j]).text) == 0)
                return lgp_fail(error, LGP_UNSUPPORTED, "%s and %s would both be stored as '%s'",
                                flags->operands[j], flags->operands[i], stem.text);
        }
    }
    return LGP_OK;
}

static lgp_status start_pool(http_service *service, lgp_error *error) {
    const program_flags *flags = service->flags;
    pool_config config = {.threads = flags->threads,
                          .device = flags->device,
                          .gpu_screen = flags->gpu_screen,
                          .cache_path = flags->cache_file,
                          .cache_bytes = flags->cache_size};
    /* Read-only replicas may share a folder, so by default each keeps a cache that is its own. */
    char beside_database[PATH_BYTES];
    snprintf(beside_database, sizeof beside_database, "%s.cache", flags->db);
    if (!flags->cache_file && !flags->read_only) config.cache_path = beside_database;
    return pool_start(&config, &service->pool, error);
}

static lgp_status serve(http_service *service, private_terms *ownership, lgp_index_cache *indexes,
                        http_server **server, lgp_error *error) {
    const sigset_t signals = take_over_signals();
    log_start(strcmp(service->flags->log_format, "json") == 0);
    if (service->flags->is_private) LGP_TRY(private_begin(ownership, service, error));
    const char *path = service->flags->is_private ? NULL : service->flags->db;
    LGP_TRY(catalog_open(path, service->flags->read_only, indexes, &service->catalog, error));
    LGP_TRY(start_pool(service, error));
    catalog_on_full_disk(service->catalog, pool_give_up_disk, service->pool);
    service->jobs = jobs_new(service);
    if (!service->jobs) return lgp_no_memory(error);
    LGP_TRY(http_start(service, server, error));

    design_loader loader = {
        .watch = {.check = still_wanted, .interval = WATCH_SECONDS}, .service = service, .ownership = ownership};
    pthread_t thread;
    if (pthread_create(&thread, NULL, load_and_follow, &loader) != 0) return lgp_no_memory(error);
    keep_time(service, *server, &loader, &signals);
    pthread_join(thread, NULL);
    return loader.failed ? lgp_fail(error, LGP_IO, "%s", loader.error.message) : LGP_OK;
}

lgp_status run_serve(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    LGP_TRY(check_tables(flags, error));

    http_service service = {.flags = flags, .studies = EMPTY_BOARD};
    admission_init(&service.admission, flags->max_queue, flags->max_memory, flags->max_jobs);

    http_server *server = NULL;
    private_terms ownership;
    const lgp_status status = serve(&service, &ownership, indexes, &server, error);
    http_stop(server);
    jobs_free(service.jobs);
    pool_stop(service.pool);
    catalog_close(service.catalog);
    if (status == LGP_OK) log_message("info", "stopped");
    log_flush();
    return status;
}
