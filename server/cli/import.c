#include "server/cli/import.h"

#include <ctype.h>

#include "server/base/files.h"

static const char *base_name(const char *path) {
    if (strcmp(path, "-") == 0) return "stdin";
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

void stem_of(const char *path, char name[LGP_NAME_SIZE]) {
    const char *base = base_name(path);
    const size_t gz = strlen(".gz");
    size_t size = strlen(base);
    if (size > gz && strcmp(base + size - gz, ".gz") == 0) size -= gz;
    const char *dot = memrchr(base, '.', size);
    if (dot && dot > base) size = (size_t)(dot - base);
    size = lgp_least(size, LGP_NAME_SIZE - 1);

    for (size_t i = 0; i < size; i++) {
        const bool allowed = isalnum((unsigned char)base[i]) || base[i] == '-' || (i > 0 && base[i] == '.');
        name[i] = allowed ? base[i] : '_';
    }
    name[size] = '\0';
}

lgp_status read_design(const char *path, const program_flags *flags, lgp_emulator **read, lgp_error *error) {
    *read = NULL;
    char stem[LGP_NAME_SIZE];
    stem_of(path, stem);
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
