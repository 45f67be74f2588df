/* The life of a server. The main thread takes signals and keeps time; a second one loads designs. */
#include <signal.h>
#include <time.h>

#include "server/base/host.h"
#include "server/base/log.h"
#include "server/cli/commands.h"
#include "server/cli/import.h"
#include "server/http/http.h"

typedef struct {
    watch watch;
    service *service;
    atomic_bool failed;
    lgp_error error;
} loader;

static lgp_status still_wanted(watch *w, size_t done, lgp_error *error) {
    (void)done;
    return ((loader *)w)->service->phase == LOADING ? LGP_OK
                                                    : lgp_fail(error, LGP_CANCELLED, "stopped while loading");
}

static lgp_status load(loader *l, lgp_error *error) {
    service *s = l->service;
    for (size_t i = 0; i < s->settings->operand_count; i++) {
        lgp_named *stored;
        LGP_TRY(import_table(s->settings->operands[i], s->settings, s->workers, &l->watch, &stored, error));
        for (size_t n = 0; stored && n < json_array_size(stored->notes); n++)
            log_message("warning", "'%s': %s", stored->name, json_string_value(json_array_get(stored->notes, n)));
        lgp_named_release(stored);
    }
    return catalog_refresh(s->catalog, error);
}

static void *load_and_follow(void *context) {
    loader *l = context;
    service *s = l->service;
    const lgp_status status = load(l, &l->error);
    l->failed = status != LGP_OK && status != LGP_CANCELLED;
    if (status != LGP_OK || !atomic_compare_exchange_strong(&s->phase, &(phase){LOADING}, READY)) return NULL;
    log_message("info", "ready");
    for (lgp_error last = {""}, error; s->phase < CLOSING; nanosleep(&(struct timespec){0, 100000000}, NULL)) {
        if (catalog_refresh(s->catalog, &error) == LGP_OK) error.message[0] = '\0';
        if (error.message[0] && strcmp(error.message, last.message) != 0) log_message("error", "%s", error.message);
        last = error;
    }
    return NULL;
}

static pthread_t main_thread;

/* Libraries such as OpenBLAS start threads before main can block signals. One that lands there is passed on. */
static void forward_signal(int number) { pthread_kill(main_thread, number); }

static void keep_time(service *s, http *h, const loader *l, const sigset_t *signals) {
    double closing_time = INFINITY;
    while (s->phase < CLOSING || s->requests > 0) {
        const bool signalled =
            sigtimedwait(signals, NULL, &(struct timespec){0, s->phase >= DRAINING ? 10000000 : 100000000}) > 0;
        if (signalled && s->phase >= DRAINING) {
            s->phase = ABORTING;
            closing_time = now() + 2; /* Time for the refusals to go out. */
        } else if (signalled || (l->failed && s->phase == LOADING)) {
            const bool serving = s->phase == READY;
            if (signalled) log_message("info", "draining");
            closing_time = now() + s->settings->drain_seconds;
            s->phase = serving ? DRAINING : CLOSING;
        }
        if (s->phase == DRAINING && now() >= closing_time) s->phase = CLOSING;
        if (s->phase == ABORTING && now() >= closing_time) return;
        http_sweep(h);
    }
}

static lgp_status check_tables(const settings *s, lgp_error *error) {
    if (s->read_only && s->operand_count)
        return lgp_fail(error, LGP_UNSUPPORTED,
                        "--read-only cannot store tables: store them first with `localgp add`");
    char stem[LGP_NAME_SIZE], other[LGP_NAME_SIZE];
    for (size_t i = 0; i < s->operand_count; i++) {
        stem_of(s->operands[i], stem);
        for (size_t j = 0; j < i; j++)
            if (stem_of(s->operands[j], other), strcmp(stem, other) == 0)
                return lgp_fail(error, LGP_UNSUPPORTED, "%s and %s would both be stored as '%s'", s->operands[j],
                                s->operands[i], stem);
    }
    return LGP_OK;
}

lgp_status run_serve(const settings *settings, lgp_error *error) {
    LGP_TRY(check_tables(settings, error));
    sigset_t signals;
    sigemptyset(&signals), sigaddset(&signals, SIGTERM), sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    main_thread = pthread_self();
    const struct sigaction forwarding = {.sa_handler = forward_signal, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &forwarding, NULL), sigaction(SIGINT, &forwarding, NULL);
    signal(SIGPIPE, SIG_IGN), signal(SIGXFSZ, SIG_IGN);
    log_use_json(strcmp(settings->log, "json") == 0);

    /* Read-only replicas may share a folder, so by default each keeps a cache that is its own. */
    char beside[4200];
    snprintf(beside, sizeof beside, "%s.cache", settings->db);
    const char *cache = settings->cache_file ? settings->cache_file : settings->read_only ? NULL : beside;
    service s = {.settings = settings};
    loader l = {.watch = {still_wanted, 0.05}, .service = &s};
    http *h = NULL;
    pthread_t thread;
    admission_init(&s.admission, settings->max_queue, settings->max_memory);
    lgp_status status = catalog_open(settings->db, settings->read_only, &s.catalog, error);
    if (status == LGP_OK)
        status = pool_start(&(pool_config){settings->threads, settings->device, cache, settings->cache_size, false},
                            &s.workers, error);
    if (status == LGP_OK) status = http_start(&s, &h, error);
    if (status == LGP_OK && pthread_create(&thread, NULL, load_and_follow, &l) != 0) status = lgp_no_memory(error);
    if (status == LGP_OK) {
        keep_time(&s, h, &l, &signals);
        pthread_join(thread, NULL);
        if (l.failed) status = LGP_IO, *error = l.error;
    }
    http_stop(h);
    pool_stop(s.workers);
    catalog_close(s.catalog);
    if (status == LGP_OK) log_message("info", "stopped");
    return status;
}
