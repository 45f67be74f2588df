/* A table that is named on the command line is stored again at every start, so it must not undo what came after it.
 */
#pragma once
#include "server/store/store.h"

/* Sets *unchanged if the table is the stored design, or was before rows were appended. Fails if it is another, and
 * lacks appended rows. Sets *found to the stored design's digest, which is empty if there is none. */
lgp_status judge_table(design_store *store, const lgp_emulator *table, bool *unchanged, lgp_digest *found,
                       lgp_error *error);
