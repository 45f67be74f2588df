/* Tables that are named on the command line. */
#pragma once
#include <limits.h>

#include "server/base/flags.h"
#include "server/store/catalog.h"

/* The file's name without its ending, or two if the last is .gz. */
typedef struct {
    char text[NAME_MAX + 1];
} file_stem;
file_stem stem_of(const char *path);

/* Reads a model file, or a table as a design with no model yet. It is named after the file's stem, unless --name is
 * given. */
lgp_status read_design(const char *path, const program_flags *flags, lgp_emulator **emulator, lgp_error *error);

/* Stores what read_design gave. Stems that differ only in characters which a name cannot have are told apart by a
 * hash. */
lgp_status store_design(design_catalog *catalog, const char *path, const program_flags *flags,
                        lgp_emulator **emulator, put_rule rule, lgp_runner *runner, put_outcome *outcome,
                        lgp_error *error);
