/* A table that is named on the command line may be stored again and again, so it must not undo what
 * came after it. */
#pragma once
#include "server/store/store.h"

typedef enum {
    TABLE_IS_NEW,      /* It may replace whatever is stored. */
    TABLE_IS_STORED,   /* It is the stored design, or was before rows were appended. */
    TABLE_IS_OUTDATED, /* The stored design is an upload. */
} table_verdict;

typedef struct {
    const char *path; /* Whole, with no links. NULL for standard input. */
    bool is_named;    /* The user chose the design's name. */
    bool is_respelt;  /* Else: that is not the file's stem as it stands, so another stem could give it too. */
} table_origin;

/* Fails if the table is new, but lacks stored rows that were not an earlier state of itself: with LGP_CHANGED if
 * they are another file's. *found is the stored design, and zeroed if there is none. */
lgp_status judge_table(design_store *store, const lgp_emulator *table, table_origin origin, bool spare_uploads,
                       table_verdict *verdict, store_entry *found, lgp_error *error);
