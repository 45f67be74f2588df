/* The life of a server. The main thread takes signals and keeps time; a second one loads designs. */
#include <signal.h>
#include <time.h>

#include "server/base/host.h"
#include "server/base/log.h"
#include "server/cli/commands.h"
#include "server/cli/import.h"
#include "server/http/http.h"

typedef struct {
    lgp_watch watch;
    http_service *service;
    atomic_bool failed;
    lgp_error error;
} design_loader;

static lgp_status still_wanted(lgp_watch *watch, size_t done, lgp_error *error) {
    (void)done;
    return ((design_loader *)watch)->service->phase == LOADING
               ? LGP_OK
               : lgp_fail(error, LGP_CANCELLED, "stopped while loading");
}

static lgp_status load(design_loader *loader, lgp_error *error) {
    http_service *service = loader->service;
    for (size_t i = 0; i < service->flags->operand_count; i++) {
        lgp_emulator *stored;
        LGP_TRY(import_table(service->flags->operands[i], service->flags, service->pool, &loader->watch, &stored,
                             error));
        for (size_t n = 0; stored && n < json_array_size(stored->notes); n++)
            log_message("warning", "'%s': %s", stored->name, json_string_value(json_array_get(stored->notes, n)));
        lgp_emulator_release(stored);
    }
    return catalog_refresh(service->catalog, error);
}

static void *load_and_follow(void *context) {
    design_loader *loader = context;
    http_service *service = loader->service;
    const lgp_status status = load(loader, &loader->error);
    loader->failed = status != LGP_OK && status != LGP_CANCELLED;
    if (status != LGP_OK || !atomic_compare_exchange_strong(&service->phase, &(service_phase){LOADING}, READY))
        return NULL;
    log_message("info", "ready");
    for (lgp_error last = {""}, error; service->phase < CLOSING;
         nanosleep(&(struct timespec){0, 100000000}, NULL)) {
        if (catalog_refresh(service->catalog, &error) == LGP_OK) error.message[0] = '\0';
        if (error.message[0] && strcmp(error.message, last.message) != 0) log_message("error", "%s", error.message);
        last = error;
    }
    return NULL;
}

static pthread_t main_thread;

/* Libraries such as OpenBLAS start threads before main can block signals. One that lands there is passed on. */
static void forward_signal(int number) { pthread_kill(main_thread, number); }

static void keep_time(http_service *service, http_server *server, const design_loader *loader,
                      const sigset_t *signals) {
    double closing_time = INFINITY;
    while (service->phase < CLOSING || service->requests > 0) {
        const bool signalled =
            sigtimedwait(signals, NULL, &(struct timespec){0, service->phase >= DRAINING ? 10000000 : 100000000}) >
            0;
        if (signalled && service->phase >= DRAINING) {
            service->phase = ABORTING;
            closing_time = now() + 2; /* Time for the refusals to go out. */
        } else if (signalled || (loader->failed && service->phase == LOADING)) {
            const bool serving = service->phase == READY;
            if (signalled) log_message("info", "draining");
            closing_time = now() + service->flags->drain_seconds;
            service->phase = serving ? DRAINING : CLOSING;
        }
        if (service->phase == DRAINING && now() >= closing_time) service->phase = CLOSING;
        if (service->phase == ABORTING && now() >= closing_time) return;
        http_sweep(server);
    }
}

static lgp_status check_tables(const program_flags *flags, lgp_error *error) {
    if (flags->read_only && flags->operand_count)
        return lgp_fail(error, LGP_UNSUPPORTED,
                        "--read-only cannot store tables: store them first with `localgp add`");
    char stem[LGP_NAME_SIZE], other[LGP_NAME_SIZE];
    for (size_t i = 0; i < flags->operand_count; i++) {
        stem_of(flags->operands[i], stem);
        for (size_t j = 0; j < i; j++) {
            if (stem_of(flags->operands[j], other), strcmp(stem, other) == 0)
                return lgp_fail(error, LGP_UNSUPPORTED, "%s and %s would both be stored as '%s'",
                                flags->operands[j], flags->operands[i], stem);
        }
    }
    return LGP_OK;
}

lgp_status run_serve(const program_flags *flags, lgp_error *error) {
    LGP_TRY(check_tables(flags, error));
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
    log_use_json(strcmp(flags->log, "json") == 0);

    /* Read-only replicas may share a folder, so by default each keeps a cache that is its own. */
    char beside[4200];
    snprintf(beside, sizeof beside, "%s.cache", flags->db);
    const char *cache = flags->cache_file ? flags->cache_file : flags->read_only ? NULL : beside;
    http_service service = {.flags = flags};
    design_loader loader = {.watch = {still_wanted, 0.05}, .service = &service};
    http_server *server = NULL;
    pthread_t thread;
    admission_init(&service.admission, flags->max_queue, flags->max_memory);
    lgp_status status = catalog_open(flags->db, flags->read_only, &service.catalog, error);
    if (status == LGP_OK)
        status = pool_start(&(pool_config){flags->threads, flags->device, cache, flags->cache_size, false},
                            &service.pool, error);
    if (status == LGP_OK) status = http_start(&service, &server, error);
    if (status == LGP_OK && pthread_create(&thread, NULL, load_and_follow, &loader) != 0)
        status = lgp_no_memory(error);
    if (status == LGP_OK) {
        keep_time(&service, server, &loader, &signals);
        pthread_join(thread, NULL);
        if (loader.failed) {
            status = LGP_IO;
            *error = loader.error;
        }
    }
    http_stop(server);
    pool_stop(service.pool);
    catalog_close(service.catalog);
    if (status == LGP_OK) log_message("info", "stopped");
    return status;
}
