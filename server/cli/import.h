/* Tables that are named on the command line. */
#pragma once
#include "server/base/flags.h"
#include "server/compute/pool.h"

/* The file's name without its ending (or two, if the last is .gz), in the characters that a name may have. */
void stem_of(const char *path, char name[LGP_NAME_SIZE]);

/* Reads a table as a design with no model yet. It is named after the file's stem, unless s->name is set. */
lgp_status read_design(const char *path, const program_flags *flags, lgp_emulator **emulator, lgp_error *error);

/* Stores a table in s->db. An unchanged table changes nothing, so appended rows stay. A changed one replaces the
 * design; but if it lacks appended rows, only with s->force. Sets *stored to the new design or to NULL. */
lgp_status import_table(const char *path, const program_flags *flags, worker_pool *pool, lgp_watch *watch,
                        lgp_emulator **stored, lgp_error *error);
