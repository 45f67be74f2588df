#include "server/store/table_rule.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/design/values.h"
#include "core/src/base/order.h"
#include "server/base/files.h"

/* Of its text, since a label may have another place in another table. */
static uint64_t row_hash(const lgp_emulator *emulator, size_t row, lgp_text *scratch) {
    const lgp_design *design = emulator->design;
    uint64_t hash = 0;
    if (json_object_size(emulator->labels) == 0) {
        for (size_t k = 0; k < lgp_design_width(design); k++)
            hash = lgp_mix(hash ^ lgp_to_bits(lgp_design_row(design, row)[k]));
        return hash;
    }
    lgp_text_clear(scratch);
    lgp_put_design_rows(scratch, emulator, row, 1);
    for (size_t at = 0; at < scratch->size; at++) hash = lgp_mix(hash ^ (unsigned char)scratch->data[at]);
    return hash;
}

static int by_value(const void *left, const void *right) {
    const uint64_t a = *(const uint64_t *)left;
    const uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

/* Of the stored rows from `first` on, those that the table lacks. */
static lgp_status count_lost(const lgp_emulator *stored, size_t first, const lgp_emulator *given, size_t *lost,
                             lgp_error *error) {
    const lgp_design *table = given->design;
    lgp_text scratch = {0};
    uint64_t *hashes = malloc(table->rows * sizeof *hashes);
    if (!hashes) return lgp_no_memory(error);
    for (size_t row = 0; row < table->rows; row++) hashes[row] = row_hash(given, row, &scratch);
    qsort(hashes, table->rows, sizeof *hashes, by_value);

    *lost = 0;
    for (size_t row = first; row < stored->design->rows; row++) {
        const uint64_t hash = row_hash(stored, row, &scratch);
        if (!bsearch(&hash, hashes, table->rows, sizeof *hashes, by_value)) ++*lost;
    }
    free(hashes);
    const lgp_status status = lgp_text_status(&scratch, error);
    lgp_text_free(&scratch);
    return status;
}

/* A file that is gone from its old folder is taken to have moved. */
static bool is_another_file(const char *source, table_origin origin) {
    if (!*source || origin.is_named) return false;
    if (!origin.path) return true;
    if (access(source, F_OK) == 0) return !is_same_file(source, origin.path);
    return strcmp(basename(source), basename(origin.path)) != 0;
}

static lgp_status refuse_as_anothers(const lgp_emulator *table, const char *source, lgp_error *error) {
    return lgp_fail(error, LGP_CHANGED,
                    "'%s' holds the rows of another file, %.150s. Store this one under another name, or replace "
                    "them with `localgp add --force`",
                    table->name, source);
}

/* `other_file` is NULL unless the stored design is from one. */
static lgp_status check_nothing_is_lost(design_store *store, const lgp_emulator *table, const char *other_file,
                                        const store_entry *found, lgp_error *error) {
    const bool keeps_all = found->uploaded || other_file;
    if (!keeps_all && found->appended == 0) return LGP_OK;

    lgp_emulator *stored;
    size_t lost;
    LGP_TRY(store_load(store, table->name, NULL, &stored, error));
    const lgp_status status =
        count_lost(stored, keeps_all ? 0 : stored->design->rows - stored->appended, table, &lost, error);
    lgp_emulator_release(stored);
    if (status != LGP_OK || lost == 0) return status;
    if (other_file) return refuse_as_anothers(table, other_file, error);
    return lgp_fail(error, LGP_INVALID,
                    "replacing '%s' would lose %zu %s rows. Save them from GET /designs/%s/rows into the "
                    "table, store the table under another name, or discard them with `localgp add --force`",
                    table->name, lost, found->uploaded ? "uploaded" : "appended", table->name);
}

lgp_status judge_table(design_store *store, const lgp_emulator *table, table_origin origin, bool spare_uploads,
                       table_verdict *verdict, store_entry *found, lgp_error *error) {
    *found = (store_entry){0};
    *verdict = TABLE_IS_NEW;
    const lgp_status status = store_find(store, table->name, found, error);
    if (status != LGP_OK) return status == LGP_NOT_FOUND ? LGP_OK : status;
    char source[PATH_BYTES];
    LGP_TRY(store_find_source(store, table->name, source, error));
    const char *other_file = is_another_file(source, origin) ? source : NULL;
    if (other_file && origin.is_respelt) return refuse_as_anothers(table, other_file, error);

    if (lgp_same_digest(&found->upload_digest, &table->digest) || lgp_same_digest(&found->digest, &table->digest)) {
        *verdict = TABLE_IS_STORED;
    } else if (spare_uploads && found->uploaded) {
        *verdict = TABLE_IS_OUTDATED;
    }
    return *verdict == TABLE_IS_NEW ? check_nothing_is_lost(store, table, other_file, found, error) : LGP_OK;
}
