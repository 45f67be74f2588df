/* Tables that are named on the command line. */
#pragma once
#include "server/base/flags.h"
#include "server/store/catalog.h"

/* The file's name without its ending (or two, if the last is .gz), in the characters that a name may have. */
void stem_of(const char *path, char name[LGP_NAME_SIZE]);

/* Reads a model file, or a table as a design with no model yet. It is named after the file's stem, unless --name is
 * given. */
lgp_status read_design(const char *path, const program_flags *flags, lgp_emulator **emulator, lgp_error *error);
