/* What every change to a design goes through: its turn among the writers, and its commit. */
#include "core/src/model/design_build.h"
#include "core/src/model/model.h"
#include "server/base/host.h"
#include "server/base/log.h"
#include "server/store/catalog_state.h"

#define LOOK_SECONDS 0.02 /* Between looks at the watch, while a write waits. */

static bool is_claimed(const design_catalog *catalog, const char *name) {
    const write_claim *claim;
    LIST_FOREACH (claim, &catalog->claims, links) {
        if (strcmp(claim->name, name) == 0) return true;
    }
    return false;
}

/* Waits a little, if it must. */
static bool try_claim(design_catalog *catalog, write_claim *claim) {
    pthread_mutex_lock(&catalog->claims_lock);
    if (is_claimed(catalog, claim->name))
        condition_wait_for(&catalog->claim_released, &catalog->claims_lock, LOOK_SECONDS);
    const bool is_free = !is_claimed(catalog, claim->name);
    if (is_free) LIST_INSERT_HEAD(&catalog->claims, claim, links);
    pthread_mutex_unlock(&catalog->claims_lock);
    return is_free;
}

static bool is_following(design_catalog *catalog) {
    pthread_mutex_lock(&catalog->store_lock);
    const bool following = catalog->following;
    pthread_mutex_unlock(&catalog->store_lock);
    return following;
}

lgp_status begin_change(design_catalog *catalog, write_claim *claim, const char *name, lgp_runner *runner,
                        lgp_error *error) {
    claim->name = name;
    while (!try_claim(catalog, claim)) LGP_TRY(lgp_check_watch(runner, error));
    lgp_error cause;
    if (is_following(catalog) && catalog_refresh(catalog, runner, &cause) != LGP_OK)
        log_message("warning", "%s", cause.message);
    return LGP_OK;
}

void end_change(design_catalog *catalog, write_claim *claim) {
    pthread_mutex_lock(&catalog->claims_lock);
    LIST_REMOVE(claim, links);
    pthread_cond_broadcast(&catalog->claim_released);
    pthread_mutex_unlock(&catalog->claims_lock);
}

lgp_status check_memory(design_catalog *catalog, const char *name, size_t bytes, const write_terms *terms,
                        lgp_error *error) {
    lgp_emulator *old = served_find(&catalog->served, name);
    const size_t freed = old ? lgp_design_own_bytes(old->design) : 0;
    lgp_emulator_release(old);
    if (terms->memory_limit == 0 || bytes <= freed) return LGP_OK;
    const size_t total = served_bytes(&catalog->served) + (bytes - freed);
    if (total <= terms->memory_limit) return LGP_OK;
    return lgp_fail(
        error, LGP_TOO_LARGE,
        "with '%s' the designs would hold %zu bytes, past the %zu of --design-memory: delete some, or raise it",
        name, total, terms->memory_limit);
}

static bool made_room(const design_catalog *catalog, lgp_status status) {
    if (status != LGP_DISK_FULL || !catalog->make_room) return false;
    catalog->make_room(catalog->make_room_context);
    return true;
}

static lgp_status save_and_publish(design_catalog *catalog, lgp_emulator *emulator, size_t kept,
                                   design_condition condition, const write_terms *terms, lgp_error *error) {
    LGP_TRY(lgp_check_watch(terms->runner, error));
    LGP_TRY(check_memory(catalog, emulator->name, lgp_design_own_bytes(emulator->design), terms, error));
    LGP_TRY(served_make_room(&catalog->served, error));
    lgp_status status = store_save(catalog->store, emulator, kept, condition, error);
    if (made_room(catalog, status)) status = store_save(catalog->store, emulator, kept, condition, error);
    if (status == LGP_OK) served_publish(&catalog->served, emulator);
    return status;
}

lgp_status commit_version(design_catalog *catalog, lgp_emulator *emulator, size_t kept, design_condition condition,
                          const write_terms *terms, lgp_error *error) {
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = save_and_publish(catalog, emulator, kept, condition, terms, error);
    pthread_mutex_unlock(&catalog->store_lock);
    return status;
}

static lgp_status delete_and_withdraw(design_catalog *catalog, const char *name, const write_terms *terms,
                                      lgp_error *error) {
    LGP_TRY(lgp_check_watch(terms->runner, error));
    lgp_status status = store_delete(catalog->store, name, terms->condition, error);
    if (made_room(catalog, status)) status = store_delete(catalog->store, name, terms->condition, error);
    if (status == LGP_OK) served_withdraw(&catalog->served, name);
    return status;
}

lgp_status commit_deletion(design_catalog *catalog, const char *name, const write_terms *terms, lgp_error *error) {
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = delete_and_withdraw(catalog, name, terms, error);
    pthread_mutex_unlock(&catalog->store_lock);
    return status;
}
