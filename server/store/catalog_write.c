/* The changes to a design. Every new version, whether from HTTP or the command line, is fitted and stored here. */
#include <stdlib.h>

#include "api/design/settings.h"
#include "api/text/json.h"
#include "core/src/data/design_build.h"
#include "core/src/fit/fit.h"
#include "core/src/predict/prepare.h"
#include "server/base/log.h"
#include "server/store/catalog.h"
#include "server/store/catalog_state.h"
#include "server/store/table_rule.h"

#define MAX_NOTES 20
#define APPEND_ATTEMPTS 50

static bool is_claimed(const design_catalog *catalog, const char *name) {
    const write_claim *claim;
    LIST_FOREACH (claim, &catalog->claims, links) {
        if (strcmp(claim->name, name) == 0) return true;
    }
    return false;
}

static bool is_following(design_catalog *catalog) {
    pthread_mutex_lock(&catalog->store_lock);
    const bool following = catalog->following;
    pthread_mutex_unlock(&catalog->store_lock);
    return following;
}

/* Waits for the design's other writers, then catches up with other processes. */
static void begin_change(design_catalog *catalog, write_claim *claim, const char *name) {
    claim->name = name;
    pthread_mutex_lock(&catalog->claims_lock);
    while (is_claimed(catalog, name)) pthread_cond_wait(&catalog->claim_released, &catalog->claims_lock);
    LIST_INSERT_HEAD(&catalog->claims, claim, links);
    pthread_mutex_unlock(&catalog->claims_lock);

    lgp_error error;
    if (is_following(catalog) && catalog_refresh(catalog, &error) != LGP_OK)
        log_message("warning", "%s", error.message);
}

static void end_change(design_catalog *catalog, write_claim *claim) {
    pthread_mutex_lock(&catalog->claims_lock);
    LIST_REMOVE(claim, links);
    pthread_cond_broadcast(&catalog->claim_released);
    pthread_mutex_unlock(&catalog->claims_lock);
}

static lgp_status save_and_publish(design_catalog *catalog, lgp_emulator *emulator, size_t kept,
                                   const char *expected, lgp_error *error) {
    pthread_mutex_lock(&catalog->store_lock);
    lgp_status status = served_make_room(&catalog->served, error);
    if (status != LGP_OK) goto done;
    status = store_save(catalog->store, emulator, kept, expected, error);
    if (status != LGP_OK) goto done;
    served_publish(&catalog->served, emulator);
done:
    pthread_mutex_unlock(&catalog->store_lock);
    return status;
}

static lgp_status fit(lgp_emulator *emulator, lgp_runner *runner, lgp_error *error) {
    emulator->fitted_rows = emulator->design->rows;
    return lgp_fit_models(emulator->design, runner, error);
}

static lgp_status fit_and_replace(design_catalog *catalog, lgp_emulator *fresh, const char *expected,
                                  lgp_runner *runner, put_outcome *outcome, lgp_error *error) {
    fresh->upload_digest = fresh->digest;
    lgp_design_use_index_cache(fresh->design, catalog->indexes);
    LGP_TRY(fit(fresh, runner, error));
    LGP_TRY(save_and_publish(catalog, fresh, 0, expected, error));
    *outcome = fresh->version == 1 ? PUT_CREATED : PUT_REPLACED;
    return LGP_OK;
}

static bool is_same_upload(const lgp_emulator *served, const lgp_emulator *fresh) {
    return served && served->appended == 0 && lgp_same_digest(&served->digest, &fresh->digest) &&
           json_equal(served->notes, fresh->notes) && lgp_same_settings(served, fresh);
}

static lgp_status put_upload(design_catalog *catalog, lgp_emulator **emulator, const put_terms *terms,
                             put_outcome *outcome, lgp_error *error) {
    lgp_emulator *fresh = *emulator;
    lgp_emulator *served = served_find(&catalog->served, fresh->name);
    lgp_status status = check_expected(fresh->name, served ? &served->digest : NULL, terms->expected, error);
    if (status != LGP_OK) goto done;
    if (is_same_upload(served, fresh)) {
        *emulator = lgp_emulator_retain(served);
        lgp_emulator_release(fresh);
    } else {
        status = fit_and_replace(catalog, fresh, terms->expected, terms->runner, outcome, error);
    }
done:
    lgp_emulator_release(served);
    return status;
}

static lgp_status join_rows(lgp_emulator *grown, const lgp_design *old, const lgp_rows *rows, lgp_error *error) {
    const size_t width = lgp_design_width(old);
    double *values = malloc((old->rows + rows->count) * width * sizeof *values);
    if (!values) return lgp_no_memory(error);
    memcpy(values, old->values, old->rows * width * sizeof *values);
    if (rows->count) memcpy(values + old->rows * width, rows->values, rows->count * width * sizeof *values);
    return lgp_emulator_adopt(grown, values, old->rows + rows->count, error);
}

/* Makes the next version of a design, with the same rows. The caller releases *next, even on failure. */
static lgp_status revise(const lgp_emulator *old, const json_t *changes, lgp_emulator **next, lgp_error *error) {
    *next = lgp_emulator_like(old);
    if (!*next || !lgp_json_append_copies((*next)->notes, old->notes)) return lgp_no_memory(error);
    (*next)->upload_digest = old->upload_digest;
    (*next)->appended = old->appended;
    LGP_TRY(lgp_change_settings(*next, changes, error));
    return join_rows(*next, old->design, &(lgp_rows){0}, error);
}

static lgp_status fit_revision(design_catalog *catalog, lgp_emulator *next, lgp_runner *runner, lgp_error *error) {
    lgp_design_use_index_cache(next->design, catalog->indexes);
    LGP_TRY(fit(next, runner, error));
    return save_and_publish(catalog, next, next->design->rows, next->digest.hex, error);
}

/* A table that is stored already may come with other settings. Its appended rows stay. */
static lgp_status apply_table_settings(design_catalog *catalog, const lgp_emulator *table, lgp_runner *runner,
                                       put_outcome *outcome, lgp_error *error) {
    if (json_object_size(table->settings) == 0) return LGP_OK;
    lgp_emulator *stored;
    lgp_emulator *next = NULL;
    pthread_mutex_lock(&catalog->store_lock);
    lgp_status status = store_load(catalog->store, table->name, &stored, error);
    pthread_mutex_unlock(&catalog->store_lock);
    if (status != LGP_OK) goto done;
    status = revise(stored, table->settings, &next, error);
    if (status != LGP_OK || lgp_same_settings(stored, next)) goto done;
    status = fit_revision(catalog, next, runner, error);
    *outcome = PUT_REPLACED;
done:
    lgp_emulator_release(next);
    lgp_emulator_release(stored);
    return status;
}

static lgp_status put_table(design_catalog *catalog, lgp_emulator *fresh, const put_terms *terms,
                            put_outcome *outcome, lgp_error *error) {
    bool unchanged;
    lgp_digest judged;
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = judge_table(catalog->store, fresh, &unchanged, &judged, error);
    pthread_mutex_unlock(&catalog->store_lock);
    if (status != LGP_OK) return status;
    if (unchanged) return apply_table_settings(catalog, fresh, terms->runner, outcome, error);
    /* Rows may be appended during the fit, so only the design that was judged may be replaced. */
    return fit_and_replace(catalog, fresh, judged.hex, terms->runner, outcome, error);
}

static lgp_status put_by_rule(design_catalog *catalog, lgp_emulator **emulator, const put_terms *terms,
                              put_outcome *outcome, lgp_error *error) {
    if (terms->rule == PUT_UPLOAD) return put_upload(catalog, emulator, terms, outcome, error);
    if (terms->rule == PUT_TABLE) return put_table(catalog, *emulator, terms, outcome, error);
    return fit_and_replace(catalog, *emulator, terms->expected, terms->runner, outcome, error);
}

lgp_status catalog_put(design_catalog *catalog, lgp_emulator **emulator, const put_terms *terms,
                       put_outcome *outcome, lgp_error *error) {
    char name[LGP_NAME_SIZE]; /* The claim's own, since the emulator may be released. */
    memcpy(name, (*emulator)->name, sizeof name);
    *outcome = PUT_UNCHANGED;
    write_claim claim;
    begin_change(catalog, &claim, name);
    const lgp_status status = put_by_rule(catalog, emulator, terms, outcome, error);
    end_change(catalog, &claim);
    return status;
}

/* A model says nothing of a column that was constant when it was fitted. */
static bool needs_refit(const lgp_emulator *old, const lgp_design *grown) {
    if (!old->design->models || !lgp_models_suit(old->design->models, grown)) return true;
    for (size_t k = 0; k < lgp_design_width(grown); k++) {
        if (old->design->columns[k].spread == 0 && grown->columns[k].spread > 0) return true;
    }
    return catalog_refits_at(old, grown->rows);
}

/* The earliest notes and the latest are kept. */
static lgp_status join_notes(json_t *notes, const json_t *earlier, const json_t *later, lgp_error *error) {
    if (!lgp_json_append_copies(notes, earlier) || !lgp_json_append_copies(notes, later))
        return lgp_no_memory(error);
    while (json_array_size(notes) > MAX_NOTES) json_array_remove(notes, MAX_NOTES / 2);
    return LGP_OK;
}

static lgp_status keep_models(lgp_emulator *grown, const lgp_emulator *old, lgp_runner *runner, lgp_error *error) {
    const lgp_design *design = old->design;
    grown->fitted_rows = old->fitted_rows;
    lgp_design_set_models(grown->design, lgp_models_copy(design->models, design->outputs, design->inputs));
    return grown->design->models ? lgp_prepare(grown->design, design, runner, error) : lgp_no_memory(error);
}

typedef struct {
    const lgp_emulator *upload;
    const lgp_rows *rows;
    const char *expected;
    lgp_runner *runner;
} append_terms;

static lgp_status grow(design_catalog *catalog, const lgp_emulator *old, const append_terms *terms,
                       lgp_emulator *grown, lgp_error *error) {
    LGP_TRY(check_expected(old->name, &old->digest, terms->expected, error));
    if (!json_equal(old->inputs, terms->upload->inputs) || !json_equal(old->outputs, terms->upload->outputs))
        return lgp_fail(error, LGP_CHANGED, "'%s' was replaced by a design with other columns", old->name);
    LGP_TRY(join_notes(grown->notes, old->notes, terms->upload->notes, error));
    json_object_clear(grown->settings); /* They may have changed since the rows were read. */
    if (!lgp_json_set_copies(grown->settings, old->settings)) return lgp_no_memory(error);
    LGP_TRY(join_rows(grown, old->design, terms->rows, error));
    lgp_design_use_index_cache(grown->design, catalog->indexes);
    grown->upload_digest = old->upload_digest;
    grown->appended = old->appended + terms->rows->count;

    if (needs_refit(old, grown->design)) {
        LGP_TRY(fit(grown, terms->runner, error));
    } else {
        LGP_TRY(keep_models(grown, old, terms->runner, error));
    }
    return save_and_publish(catalog, grown, old->design->rows, old->digest.hex, error);
}

static lgp_status append_once(design_catalog *catalog, const append_terms *terms, lgp_emulator *grown,
                              lgp_error *error) {
    lgp_emulator *old = NULL;
    write_claim claim;
    begin_change(catalog, &claim, grown->name);
    lgp_status status = catalog_get(catalog, grown->name, &old, error);
    if (status != LGP_OK) goto done;
    status = grow(catalog, old, terms, grown, error);
done:
    end_change(catalog, &claim);
    lgp_emulator_release(old);
    return status;
}

/* Another process may write between our reading and our saving. Then the rows go onto its version. */
lgp_status catalog_append(design_catalog *catalog, const lgp_emulator *upload, const lgp_rows *rows,
                          const char *expected, lgp_runner *runner, lgp_emulator **grown, lgp_error *error) {
    const append_terms terms = {upload, rows, expected, runner};
    const int attempts = expected ? 1 : APPEND_ATTEMPTS;
    lgp_status status = LGP_CHANGED;
    *grown = NULL;
    for (int attempt = 0; attempt < attempts && status == LGP_CHANGED; attempt++) {
        lgp_emulator_release(*grown);
        *grown = lgp_emulator_like(upload);
        if (!*grown) return lgp_no_memory(error);
        status = append_once(catalog, &terms, *grown, error);
    }
    return status;
}

lgp_status catalog_refit(design_catalog *catalog, const char *name, const json_t *changes, const char *expected,
                         lgp_runner *runner, lgp_emulator **refitted, lgp_error *error) {
    lgp_emulator *old = NULL;
    write_claim claim;
    *refitted = NULL;
    begin_change(catalog, &claim, name);
    lgp_status status = catalog_get(catalog, name, &old, error);
    if (status != LGP_OK) goto done;
    status = check_expected(name, &old->digest, expected, error);
    if (status != LGP_OK) goto done;
    status = revise(old, changes, refitted, error);
    if (status != LGP_OK) goto done;
    status = fit_revision(catalog, *refitted, runner, error);
done:
    end_change(catalog, &claim);
    lgp_emulator_release(old);
    return status;
}

lgp_status catalog_delete(design_catalog *catalog, const char *name, const char *expected, lgp_error *error) {
    write_claim claim;
    begin_change(catalog, &claim, name);
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = store_delete(catalog->store, name, expected, error);
    if (status == LGP_OK) served_withdraw(&catalog->served, name);
    pthread_mutex_unlock(&catalog->store_lock);
    end_change(catalog, &claim);
    return status;
}
