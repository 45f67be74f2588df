/* The changes to a design. Every new version, whether from HTTP or the command line, is fitted and stored here. */
#include <stdlib.h>

#include "api/design/failures.h"
#include "api/design/settings.h"
#include "api/text/json.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/design_build.h"

#include "api/design/adopt.h"
#include "core/src/model/model.h"
#include "server/store/catalog.h"
#include "server/store/catalog_state.h"

#define MAX_NOTES 20

/* That the stored design is still this one. A restore takes no turn, so it may not be. */
static design_condition unchanged_from(const lgp_digest *model_digest) {
    return *model_digest->hex ? (design_condition){.match = model_digest->hex} : NO_DESIGN_YET;
}

static lgp_status fit(design_catalog *catalog, lgp_emulator *emulator, const write_terms *terms, lgp_error *error) {
    lgp_design *design = emulator->design;
    LGP_TRY(check_memory(catalog, emulator->name, lgp_design_own_bytes(design), terms, error));
    if (terms->admit_fit) LGP_TRY(terms->admit_fit(terms->context, design, error));
    emulator->fitted_rows = design->rows;
    lgp_design_use_index_cache(design, catalog->indexes);
    const bool is_carried_over = design->model != NULL;
    return (is_carried_over ? lgp_resume_fit : lgp_fit_models)(design, terms->runner, error);
}

static lgp_status prepare_import(design_catalog *catalog, lgp_emulator *emulator, const write_terms *terms,
                                 lgp_error *error) {
    lgp_design *design = emulator->design;
    LGP_TRY(check_memory(catalog, emulator->name, lgp_design_own_bytes(design), terms, error));
    lgp_design_use_index_cache(design, catalog->indexes);
    emulator->imported = false;
    return lgp_prepare(design, terms->runner, error);
}

static lgp_status fit_and_replace(design_catalog *catalog, lgp_emulator *fresh, design_condition condition,
                                  const write_terms *terms, put_outcome *outcome, lgp_error *error) {
    fresh->upload_digest = fresh->digest;
    if (fresh->imported) LGP_TRY(prepare_import(catalog, fresh, terms, error));
    if (fresh->fitted_rows == 0) LGP_TRY(fit(catalog, fresh, terms, error));
    LGP_TRY(commit_version(catalog, fresh, 0, condition, terms, error));
    *outcome = fresh->version == 1 ? PUT_CREATED : PUT_REPLACED;
    return LGP_OK;
}

static bool is_same_upload(const lgp_emulator *served, const lgp_emulator *fresh) {
    return served && served->appended == 0 && lgp_same_digest(&served->digest, &fresh->digest) &&
           json_equal(served->notes, fresh->notes) && json_equal(served->failed, fresh->failed) &&
           lgp_same_settings(served, fresh) &&
           (!fresh->imported || lgp_same_digest(&served->model_digest, &fresh->model_digest));
}

static lgp_status put_upload(design_catalog *catalog, lgp_emulator **emulator, const write_terms *terms,
                             put_outcome *outcome, lgp_error *error) {
    lgp_emulator *fresh = *emulator;
    lgp_emulator *served = served_find(&catalog->served, fresh->name);
    lgp_status status = served ? check_emulator(terms->condition, served, error)
                               : check_condition(terms->condition, fresh->name, NULL, NULL, error);
    if (status != LGP_OK) goto done;
    if (is_same_upload(served, fresh)) {
        *emulator = lgp_emulator_retain(served);
        lgp_emulator_release(fresh);
    } else {
        fresh->uploaded = true;
        status = fit_and_replace(catalog, fresh, terms->condition, terms, outcome, error);
    }
done:
    lgp_emulator_release(served);
    return status;
}

/* Makes the next version of a design, with the same rows. The caller releases *next, even on failure. */
static lgp_status revise(const lgp_emulator *old, const json_t *changes, lgp_emulator **next, lgp_error *error) {
    *next = lgp_emulator_like(old);
    if (!*next || !lgp_json_append_copies((*next)->notes, old->notes)) return lgp_no_memory(error);
    (*next)->upload_digest = old->upload_digest;
    (*next)->appended = old->appended;
    (*next)->uploaded = old->uploaded;
    LGP_TRY(lgp_add_failures(*next, old->failed, true, error));
    LGP_TRY(lgp_change_settings(*next, changes, error));
    return lgp_emulator_extend(*next, old, NULL, NULL, error);
}

static lgp_status fit_revision(design_catalog *catalog, const lgp_emulator *old, lgp_emulator *next,
                               const write_terms *terms, lgp_error *error) {
    LGP_TRY(fit(catalog, next, terms, error));
    return commit_version(catalog, next, next->design->rows, unchanged_from(&old->model_digest), terms, error);
}

/* A table that is stored already may come with other settings, or more failed runs. Its appended rows stay. */
static lgp_status apply_table_settings(design_catalog *catalog, const lgp_emulator *table, const write_terms *terms,
                                       put_outcome *outcome, lgp_error *error) {
    if (json_object_size(table->settings) == 0) return LGP_OK;
    lgp_emulator *stored;
    lgp_emulator *next = NULL;
    pthread_mutex_lock(&catalog->store_lock);
    lgp_status status = store_load(catalog->store, table->name, NULL, &stored, error);
    pthread_mutex_unlock(&catalog->store_lock);
    if (status != LGP_OK) goto done;
    status = revise(stored, table->settings, &next, error);
    if (status == LGP_OK) status = lgp_add_failures(next, table->failed, false, error);
    if (status != LGP_OK || (lgp_same_settings(stored, next) && json_equal(stored->failed, next->failed)))
        goto done;
    status = fit_revision(catalog, stored, next, terms, error);
    *outcome = PUT_REPLACED;
done:
    lgp_emulator_release(next);
    lgp_emulator_release(stored);
    return status;
}

static lgp_status put_table(design_catalog *catalog, lgp_emulator *fresh, put_rule rule, const write_terms *terms,
                            put_outcome *outcome, lgp_error *error) {
    table_verdict verdict;
    store_entry judged;
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status =
        judge_table(catalog->store, fresh, terms->table, rule == PUT_AT_START, &verdict, &judged, error);
    pthread_mutex_unlock(&catalog->store_lock);
    if (status != LGP_OK) return status;
    *outcome = verdict == TABLE_IS_OUTDATED ? PUT_OUTDATED : PUT_UNCHANGED;
    if (verdict == TABLE_IS_OUTDATED) return LGP_OK;
    if (verdict == TABLE_IS_STORED && fresh->imported) {
        const bool has_its_model =
            judged.appended > 0 || lgp_same_digest(&judged.model_digest, &fresh->model_digest);
        if (has_its_model || (rule == PUT_AT_START && judged.uploaded)) return LGP_OK;
    } else if (verdict == TABLE_IS_STORED) {
        return apply_table_settings(catalog, fresh, terms, outcome, error);
    }
    return fit_and_replace(catalog, fresh, unchanged_from(&judged.model_digest), terms, outcome, error);
}

lgp_status catalog_put(design_catalog *catalog, lgp_emulator **emulator, put_rule rule, const write_terms *terms,
                       put_outcome *outcome, lgp_error *error) {
    *outcome = PUT_UNCHANGED;
    LGP_TRY(begin_change(catalog, terms, error));
    if (rule == PUT_UPLOAD) return put_upload(catalog, emulator, terms, outcome, error);
    if (rule == PUT_FORCED) return fit_and_replace(catalog, *emulator, terms->condition, terms, outcome, error);
    return put_table(catalog, *emulator, rule, terms, outcome, error);
}

lgp_status check_row_count(size_t rows, size_t most_rows, lgp_error *error) {
    if (most_rows == 0 || rows <= most_rows) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE, "the design would have %zu rows, past the %zu of --max-rows", rows,
                    most_rows);
}

/* The earliest notes and the latest are kept. */
static lgp_status join_notes(json_t *notes, const json_t *earlier, const json_t *later, lgp_error *error) {
    if (!lgp_json_append_copies(notes, earlier) || !lgp_json_append_copies(notes, later))
        return lgp_no_memory(error);
    while (json_array_size(notes) > MAX_NOTES) json_array_remove(notes, MAX_NOTES / 2);
    return LGP_OK;
}

/* Makes the next version of a design, with more rows. Only if it keeps the last fit can it be made quickly. The
 * caller releases *grown, even on failure. */
static lgp_status lengthen(design_catalog *catalog, const lgp_emulator *old, const lgp_emulator *upload,
                           const lgp_rows *rows, bool keeps_fit, lgp_emulator **grown, lgp_error *error) {
    lgp_emulator_release(*grown);
    lgp_emulator *next = lgp_emulator_like(old);
    *grown = next;
    if (!next) return lgp_no_memory(error);
    next->upload_digest = old->upload_digest;
    next->uploaded = old->uploaded;
    next->appended = old->appended + rows->count;
    next->fitted_rows = keeps_fit ? old->fitted_rows : 0;
    LGP_TRY(join_notes(next->notes, old->notes, upload->notes, error));
    LGP_TRY(lgp_add_failures(next, old->failed, true, error));
    LGP_TRY(lgp_add_failures(next, upload->failed, true, error));
    LGP_TRY(lgp_emulator_extend(next, old, upload, rows, error));
    lgp_design_use_index_cache(next->design, catalog->indexes);
    return LGP_OK;
}

static lgp_status grow(design_catalog *catalog, const lgp_emulator *old, const lgp_emulator *upload,
                       const lgp_rows *rows, const write_terms *terms, lgp_emulator **grown, lgp_error *error) {
    LGP_TRY(check_emulator(terms->condition, old, error));
    if (!lgp_same_columns(old, upload))
        return lgp_fail(error, LGP_CHANGED, "'%s' was replaced by a design with other columns", old->name);
    LGP_TRY(check_row_count(old->design->rows + rows->count, terms->most_rows, error));
    const size_t total = old->design->rows + rows->count;
    const bool refits = catalog_refits_at(old, total);
    bool inherited = false;
    if (!refits || lgp_may_resume_fit(old->design, old->design->rows - old->appended, total)) {
        LGP_TRY(lengthen(catalog, old, upload, rows, !refits, grown, error));
        LGP_TRY(lgp_carry_model_over((*grown)->design, old->design, terms->runner, &inherited, error));
    }
    if (!inherited) LGP_TRY(lengthen(catalog, old, upload, rows, false, grown, error));
    if (refits || !inherited) {
        LGP_TRY(fit(catalog, *grown, terms, error));
    } else {
        (*grown)->model_text = strdup(old->model_text);
        if (!(*grown)->model_text) return lgp_no_memory(error);
    }
    return commit_version(catalog, *grown, old->design->rows, unchanged_from(&old->model_digest), terms, error);
}

lgp_status catalog_append(design_catalog *catalog, const lgp_emulator *upload, const lgp_rows *rows,
                          const write_terms *terms, lgp_emulator **grown, lgp_error *error) {
    lgp_emulator *old;
    *grown = NULL;
    LGP_TRY(begin_change(catalog, terms, error));
    LGP_TRY(catalog_get(catalog, upload->name, &old, error));
    const lgp_status status = grow(catalog, old, upload, rows, terms, grown, error);
    lgp_emulator_release(old);
    return status;
}

lgp_status catalog_refit(design_catalog *catalog, const char *name, const json_t *changes, const write_terms *terms,
                         lgp_emulator **refitted, lgp_error *error) {
    lgp_emulator *old;
    *refitted = NULL;
    LGP_TRY(begin_change(catalog, terms, error));
    LGP_TRY(catalog_get(catalog, name, &old, error));
    lgp_status status = check_emulator(terms->condition, old, error);
    if (status == LGP_OK) status = revise(old, changes, refitted, error);
    if (status == LGP_OK) status = fit_revision(catalog, old, *refitted, terms, error);
    lgp_emulator_release(old);
    return status;
}

lgp_status catalog_delete(design_catalog *catalog, const char *name, const write_terms *terms, lgp_error *error) {
    LGP_TRY(begin_change(catalog, terms, error));
    return commit_deletion(catalog, name, terms, error);
}
