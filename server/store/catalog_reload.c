/* Brings the designs in memory into step with what other processes have written. */
#include <stdlib.h>

#include "api/design/settings.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/design_build.h"
#include "core/src/model/model.h"
#include "core/src/predict/indexing.h"
#include "server/base/log.h"
#include "server/store/catalog.h"
#include "server/store/catalog_state.h"

static bool is_current(design_catalog *catalog, const store_entry *entry) {
    lgp_emulator *served = served_find(&catalog->served, entry->name);
    const bool current =
        served && served->version == entry->version && lgp_same_digest(&served->model_digest, &entry->model_digest);
    lgp_emulator_release(served);
    return current;
}

/* So that no request waits for it. If it cannot be built now, the first request that needs it is told why. */
static void build_first_index(const lgp_design *design, lgp_runner *runner) {
    lgp_plan plan = {0};
    if (!lgp_is_fitted(design)) return;
    const lgp_traits usual = lgp_traits_of(design, 0, LGP_USUAL);
    if (!usual.local) return;
    const lgp_plan_terms terms = {.design = usual.local_design, .output = 0, .model = usual.local};
    if (lgp_plan_make(&terms, &plan, NULL) == LGP_OK) lgp_build_index(runner, plan.index, NULL);
    lgp_plan_free(&plan);
}

static lgp_status ready_model(const lgp_emulator *emulator, const lgp_emulator *earlier, lgp_runner *runner,
                              lgp_error *error) {
    const bool keeps_model = earlier && earlier->design->model && emulator->fitted_rows == earlier->fitted_rows &&
                             strcmp(emulator->model_text, earlier->model_text) == 0 &&
                             lgp_same_settings(emulator, earlier);
    if (keeps_model) return lgp_model_inherit(emulator->design, earlier->design, runner, error);
    LGP_TRY(lgp_prepare(emulator->design, runner, error));
    build_first_index(emulator->design, runner);
    return LGP_OK;
}

/* `earlier` is as for store_load. */
static lgp_status load_after(design_catalog *catalog, const char *name, const lgp_emulator *earlier,
                             lgp_runner *runner, lgp_error *error) {
    lgp_emulator *emulator;
    LGP_TRY(served_make_room(&catalog->served, error));
    LGP_TRY(store_load(catalog->store, name, earlier, &emulator, error));
    lgp_design_use_index_cache(emulator->design, catalog->indexes);
    const lgp_status status = ready_model(emulator, earlier, runner, error);
    if (status == LGP_OK) {
        served_publish(&catalog->served, emulator);
        log_message("info", "loaded '%s', version %lld, with %zu rows, of which %zu were read", emulator->name,
                    (long long)emulator->version, emulator->design->rows,
                    emulator->design->rows - (earlier ? earlier->design->rows : 0));
    }
    lgp_emulator_release(emulator);
    return status;
}

/* A design that began as the served one did has most likely only grown. */
static lgp_status load(design_catalog *catalog, const store_entry *entry, lgp_runner *runner, lgp_error *error) {
    lgp_emulator *served = served_find(&catalog->served, entry->name);
    const bool has_grown = served && lgp_same_digest(&served->upload_digest, &entry->upload_digest) &&
                           load_after(catalog, entry->name, served, runner, error) == LGP_OK;
    lgp_emulator_release(served);
    return has_grown ? LGP_OK : load_after(catalog, entry->name, NULL, runner, error);
}

/* One design's failure does not stop the others. The last is returned. */
static lgp_status load_changed(design_catalog *catalog, const store_entry *stored, size_t count, lgp_runner *runner,
                               lgp_error *error) {
    lgp_status last_failure = LGP_OK;
    for (size_t i = 0; i < count; i++) {
        if (is_current(catalog, &stored[i])) continue;
        lgp_error own;
        const lgp_status status = load(catalog, &stored[i], runner, &own);
        const bool deleted_meanwhile = status == LGP_NOT_FOUND;
        if (status == LGP_OK || deleted_meanwhile) continue;
        last_failure = lgp_fail(error, status, "%s", own.message);
        if (status != LGP_IO) catalog->must_retry = true; /* Damage will not pass, but anything else may. */
        if (status == LGP_CANCELLED) break;
    }
    return last_failure;
}

static int by_name(const void *name, const void *entry) { return strcmp(name, ((const store_entry *)entry)->name); }

static bool is_listed(const char *name, const store_entry *stored, size_t count) {
    return count > 0 && bsearch(name, stored, count, sizeof *stored, by_name);
}

static bool any_is_missing(const design_list *served, const store_entry *stored, size_t count) {
    for (size_t i = 0; i < served->count; i++) {
        if (!is_listed(served->items[i]->name, stored, count)) return true;
    }
    return false;
}

static void withdraw_deleted(design_catalog *catalog, const design_list *served, const store_entry *stored,
                             size_t count) {
    for (size_t i = 0; i < served->count; i++) {
        const char *name = served->items[i]->name;
        if (is_listed(name, stored, count)) continue;
        log_message("info", "dropped '%s', which the database no longer holds", name);
        served_withdraw(&catalog->served, name);
    }
}

static lgp_status reload(design_catalog *catalog, lgp_runner *runner, lgp_error *error) {
    design_list served = {0};
    store_entry *stored;
    size_t count;
    catalog->must_retry = true;
    lgp_status status = store_list(catalog->store, &stored, &count, error);
    if (status != LGP_OK) goto done;
    status = served_snapshot(&catalog->served, &served, error);
    if (status != LGP_OK) goto done;

    /* Damage to the list would look like a deletion, or like a design that never was. */
    const bool trusts_the_list = served.count > 0 && !any_is_missing(&served, stored, count);
    if (!trusts_the_list) status = store_check(catalog->store, error);
    if (status != LGP_OK) goto done;
    catalog->must_retry = false;
    withdraw_deleted(catalog, &served, stored, count);
    design_list_release(&served); /* Or it would hold each old version while the new one loads. */
    status = load_changed(catalog, stored, count, runner, error);
done:
    design_list_release(&served);
    free(stored);
    return status;
}

static lgp_status reload_if_needed(design_catalog *catalog, lgp_runner *runner, lgp_error *error) {
    bool changed;
    catalog->following = true;
    LGP_TRY(store_changed(catalog->store, &changed, error));
    return changed || catalog->must_retry ? reload(catalog, runner, error) : LGP_OK;
}

lgp_status catalog_refresh(design_catalog *catalog, lgp_runner *runner, lgp_error *error) {
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = reload_if_needed(catalog, runner, error);
    pthread_mutex_unlock(&catalog->store_lock);
    return status;
}

lgp_status catalog_load(design_catalog *catalog, const char *name, lgp_runner *runner, lgp_emulator **loaded,
                        lgp_error *error) {
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = load_after(catalog, name, NULL, runner, error);
    pthread_mutex_unlock(&catalog->store_lock);
    return status == LGP_OK ? catalog_get(catalog, name, loaded, error) : status;
}
