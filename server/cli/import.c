#include "server/cli/import.h"

#include <ctype.h>
#include <stdlib.h>

#include "server/base/files.h"

static const char *base_name(const char *path) {
    if (strcmp(path, "-") == 0) return "stdin";
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

file_stem stem_of(const char *path) {
    const char *base = base_name(path);
    const size_t gz = strlen(".gz");
    size_t size = strlen(base);
    if (size > gz && strcmp(base + size - gz, ".gz") == 0) size -= gz;
    const char *dot = memrchr(base, '.', size);
    if (dot && dot > base) size = (size_t)(dot - base);
    file_stem stem;
    snprintf(stem.text, sizeof stem.text, "%.*s", (int)size, base);
    return stem;
}

/* In the characters that a name may have. */
static void name_after(const char *stem, char name[LGP_NAME_SIZE]) {
    snprintf(name, LGP_NAME_SIZE, "%.*s", LGP_NAME_SIZE - 1, stem);
    for (char *at = name; *at; at++) {
        if (!isalnum((unsigned char)*at) && *at != '-' && (at == name || *at != '.')) *at = '_';
    }
}

lgp_status read_design(const char *path, const program_flags *flags, lgp_emulator **read, lgp_error *error) {
    *read = NULL;
    char stem[LGP_NAME_SIZE];
    name_after(stem_of(path).text, stem);
    if (flags->name) LGP_TRY(lgp_check_name(flags->name, error));
    FILE *file;
    LGP_TRY(open_input(path, &file, error));

    lgp_emulator *emulator = lgp_emulator_new(flags->name ? flags->name : stem);
    const lgp_status status =
        emulator ? lgp_upload_design(file, &flags->upload, emulator, error) : lgp_no_memory(error);
    close_input(file);
    if (status != LGP_OK) {
        lgp_emulator_release(emulator);
        return lgp_fail(error, status, "%s: %s", path, error->message);
    }
    *read = emulator;
    return LGP_OK;
}

static lgp_status put_in_turn(design_catalog *catalog, lgp_emulator **emulator, put_rule rule, write_terms terms,
                              put_outcome *outcome, lgp_error *error) {
    LGP_TRY(turn_join(catalog_writers(catalog), (*emulator)->name, NULL, &terms.turn, error));
    const lgp_status status = catalog_put(catalog, emulator, rule, &terms, outcome, error);
    turn_leave(terms.turn);
    return status;
}

lgp_status store_design(design_catalog *catalog, const char *path, const program_flags *flags,
                        lgp_emulator **emulator, put_rule rule, lgp_runner *runner, put_outcome *outcome,
                        lgp_error *error) {
    enum { HASH_DIGITS = 8 };
    char whole_path[PATH_MAX];
    const file_stem stem = stem_of(path);
    char *name = (*emulator)->name;
    write_terms terms = {.runner = runner,
                         .table = {.path = strcmp(path, "-") != 0 ? realpath(path, whole_path) : NULL,
                                   .is_named = flags->name,
                                   .is_respelt = !flags->name && strcmp(name, stem.text) != 0}};
    const lgp_status status = put_in_turn(catalog, emulator, rule, terms, outcome, error);
    if (status != LGP_CHANGED || !terms.table.is_respelt) return status;

    terms.table.is_respelt = false;
    const size_t kept = lgp_least(strlen(name), LGP_NAME_SIZE - HASH_DIGITS - 2);
    snprintf(name + kept, LGP_NAME_SIZE - kept, "-%.*s", HASH_DIGITS,
             lgp_digest_of_texts(&(const char *){stem.text}, NULL, 1).hex);
    return put_in_turn(catalog, emulator, rule, terms, outcome, error);
}
