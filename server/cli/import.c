#include "server/cli/import.h"

#include <ctype.h>
#include <stdlib.h>

#include "core/src/base/order.h"
#include "core/src/fit/fit.h"
#include "server/base/files.h"
#include "server/store/store.h"

void stem_of(const char *path, char name[LGP_NAME_SIZE]) {
    const char *base = strcmp(path, "-") == 0 ? "stdin" : strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    size_t size = strlen(base);
    if (size > 3 && strcmp(base + size - 3, ".gz") == 0) size -= 3;
    const char *dot = memrchr(base, '.', size);
    size = lgp_least(dot && dot > base ? (size_t)(dot - base) : size, LGP_NAME_SIZE - 1);
    for (size_t i = 0; i < size; i++)
        name[i] = isalnum((unsigned char)base[i]) || base[i] == '-' || (i && base[i] == '.') ? base[i] : '_';
    name[size] = '\0';
}

lgp_status read_design(const char *path, const program_flags *flags, lgp_emulator **emulator, lgp_error *error) {
    char stem[LGP_NAME_SIZE];
    FILE *file;
    lgp_rows rows = {0};
    *emulator = NULL;
    stem_of(path, stem);
    if (flags->name) LGP_TRY(lgp_check_name(flags->name, error));
    LGP_TRY(open_input(path, &file, error));
    *emulator = lgp_emulator_new(flags->name ? flags->name : stem);
    lgp_status status =
        *emulator ? lgp_upload_table(file, &flags->upload, *emulator, &rows, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = lgp_upload_finish(*emulator, &rows, error);
    close_input(file);
    lgp_text_free(&rows.bytes);
    if (status == LGP_OK) return LGP_OK;
    lgp_emulator_release(*emulator);
    *emulator = NULL;
    return lgp_fail(error, status, "%s: %s", path, error->message);
}

static uint64_t row_hash(const lgp_design *design, size_t row) {
    uint64_t hash = 0;
    for (size_t k = 0; k < lgp_design_width(design); k++)
        hash = lgp_mix(hash ^ lgp_to_bits(lgp_design_row(design, row)[k]));
    return hash;
}

static int by_value(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

static lgp_status check_nothing_is_lost(design_store *db, const lgp_emulator *fresh, lgp_error *error) {
    lgp_emulator *old;
    LGP_TRY(store_load(db, fresh->name, &old, error));
    const lgp_design *design = fresh->design;
    uint64_t *hashes = malloc(design->rows * sizeof *hashes);
    size_t lost = 0;
    for (size_t i = 0; hashes && i < design->rows; i++) hashes[i] = row_hash(design, i);
    if (hashes) qsort(hashes, design->rows, sizeof *hashes, by_value);
    for (size_t i = old->design->rows - old->appended; hashes && i < old->design->rows; i++)
        lost += !bsearch(&(uint64_t){row_hash(old->design, i)}, hashes, design->rows, sizeof *hashes, by_value);
    const lgp_status status = hashes ? LGP_OK : lgp_no_memory(error);
    free(hashes);
    lgp_emulator_release(old);
    if (lost == 0) return status;
    return lgp_fail(error, LGP_INVALID,
                    "replacing '%s' would lose %zu appended rows. Save them from GET /designs/%s/rows into the "
                    "table, store the table under another name, or discard them with `localgp add --force`",
                    fresh->name, lost, fresh->name);
}

static lgp_status replace(design_store *db, lgp_emulator *fresh, bool force, worker_pool *pool, lgp_watch *watch,
                          lgp_error *error) {
    store_entry old = {0};
    const lgp_status found = store_find(db, fresh->name, &old, error);
    if (found != LGP_NOT_FOUND) LGP_TRY(found);
    if (!force &&
        (strcmp(old.upload_digest.hex, fresh->digest.hex) == 0 || strcmp(old.digest.hex, fresh->digest.hex) == 0))
        return LGP_OK;
    if (!force && old.appended) LGP_TRY(check_nothing_is_lost(db, fresh, error));
    fresh->upload_digest = fresh->digest;
    fresh->fitted_rows = fresh->design->rows;
    pool_runner fitters = pool_as_runner(pool, watch);
    LGP_TRY(lgp_fit_models(fresh->design, &fitters.runner, error));
    return store_save(db, fresh, 0, force ? NULL : old.digest.hex, error); /* Rows may have come during the fit. */
}

lgp_status import_table(const char *path, const program_flags *flags, worker_pool *pool, lgp_watch *watch,
                        lgp_emulator **stored, lgp_error *error) {
    lgp_emulator *fresh;
    design_store *db = NULL;
    lgp_status status = read_design(path, flags, &fresh, error);
    if (status == LGP_OK) status = store_open(flags->db, false, &db, error);
    if (status == LGP_OK) status = replace(db, fresh, flags->force, pool, watch, error);
    *stored = status == LGP_OK && fresh->version ? lgp_emulator_retain(fresh) : NULL;
    store_close(db);
    lgp_emulator_release(fresh);
    return status;
}
