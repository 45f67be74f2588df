/* A table that is named on the command line may be stored again and again, so it must not undo what
 * came after it. */
#pragma once
#include "server/store/store.h"

typedef enum {
    TABLE_IS_NEW,      /* It may replace whatever is stored. */
    TABLE_IS_STORED,   /* It is the stored design, or was before rows were appended. */
    TABLE_IS_OUTDATED, /* The stored design is an upload. */
} table_verdict;

/* Fails if the table is new, but lacks appended rows. *found is the stored design, and zeroed if there is none. */
lgp_status judge_table(design_store *store, const lgp_emulator *table, bool spare_uploads, table_verdict *verdict,
                       store_entry *found, lgp_error *error);
