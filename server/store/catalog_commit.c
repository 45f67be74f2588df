/* What every change to a design goes through: its turn among the writers, and its commit. */
#include "core/src/model/design_build.h"
#include "core/src/model/model.h"
#include "server/base/log.h"
#include "server/store/catalog_state.h"

static bool is_following(design_catalog *catalog) {
    pthread_mutex_lock(&catalog->store_lock);
    const bool following = catalog->following;
    pthread_mutex_unlock(&catalog->store_lock);
    return following;
}

lgp_status begin_change(design_catalog *catalog, const write_terms *terms, lgp_error *error) {
    LGP_TRY(turn_await(terms->turn, terms->runner, error));
    lgp_error cause;
    if (is_following(catalog) && catalog_refresh(catalog, terms->runner, &cause) != LGP_OK)
        log_message("warning", "%s", cause.message);
    return LGP_OK;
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
    lgp_status status = store_save(catalog->store, emulator, kept, terms->table.path, condition, error);
    if (made_room(catalog, status))
        status = store_save(catalog->store, emulator, kept, terms->table.path, condition, error);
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
