/* The commands that copy a whole database out and back. */
#include "server/store/backup.h"

#include "api/text/notes.h"
#include "server/cli/command.h"

lgp_status run_backup(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    (void)indexes;
    size_t designs;
    LGP_TRY(store_backup(flags->db, flags->operands[0], &designs, error));
    printf("copied %zu design%s from %s to %s\n", designs, lgp_plural(designs), flags->db, flags->operands[0]);
    return LGP_OK;
}

lgp_status run_restore(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    (void)indexes;
    size_t designs;
    LGP_TRY(store_restore(flags->operands[0], flags->db, &designs, error));
    printf("restored %zu design%s from %s to %s\n", designs, lgp_plural(designs), flags->operands[0], flags->db);
    return LGP_OK;
}
