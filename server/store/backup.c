#include "server/store/backup.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/base/files.h"
#include "server/store/schema.h"
#include "server/store/store.h"

static lgp_status load_each(design_store *store, const store_entry *entries, size_t count, lgp_error *error) {
    for (size_t i = 0; i < count; i++) {
        lgp_emulator *emulator;
        LGP_TRY(store_load(store, entries[i].name, NULL, &emulator, error));
        lgp_emulator_release(emulator);
    }
    return store_check(store, error);
}

static lgp_status check_designs(design_store *store, size_t *count, lgp_error *error) {
    store_entry *entries;
    lgp_status status = store_list(store, &entries, count, error);
    if (status == LGP_OK) status = load_each(store, entries, *count, error);
    free(entries);
    return status;
}

/* In one transaction of each. */
static lgp_status copy_pages(const sql_database *from, const sql_database *to, lgp_error *error) {
    sqlite3_backup *copy = sqlite3_backup_init(to->handle, "main", from->handle, "main");
    if (!copy) return database_failure(to, error);
    const int result = sqlite3_backup_step(copy, -1);
    sqlite3_backup_finish(copy);
    if (result == SQLITE_BUSY)
        return lgp_fail(error, LGP_UNAVAILABLE, "another process holds %s or %s locked", from->path, to->path);
    return result == SQLITE_DONE ? LGP_OK : database_failure(to, error);
}

static lgp_status check_distinct(const char *database, const char *file, lgp_error *error) {
    return is_same_file(database, file) ? lgp_fail(error, LGP_UNSUPPORTED, "%s is the database itself", file)
                                        : LGP_OK;
}

static lgp_status copy_and_check(const design_store *source, const char *path, size_t *designs, lgp_error *error) {
    sql_database copy = {.path = path};
    design_store *copied = NULL;
    lgp_status status = database_open(&copy, TO_CREATE, error);
    if (status == LGP_OK) status = copy_pages(&source->database, &copy, error);
    sqlite3_close(copy.handle);
    if (status == LGP_OK) status = store_open(path, TO_READ, &copied, error);
    if (status == LGP_OK) status = check_designs(copied, designs, error);
    store_close(copied);
    return status;
}

static void journal_of(const char *path, char journal[PATH_BYTES]) {
    snprintf(journal, PATH_BYTES, "%s-journal", path);
}

lgp_status store_backup(const char *database, const char *file, size_t *designs, lgp_error *error) {
    LGP_TRY(check_distinct(database, file, error));
    char journal[PATH_BYTES];
    journal_of(file, journal);
    if (access(journal, F_OK) == 0)
        return lgp_fail(error, LGP_IO, "%s would be played into the backup: choose another name", journal);

    design_store *source = NULL;
    output_file out;
    lgp_status status = output_open(file, &out, error);
    if (status != LGP_OK) goto done;
    status = *out.partial ? store_open(database, TO_WRITE, &source, error)
                          : lgp_fail(error, LGP_UNSUPPORTED, "a backup must be an ordinary file");
    if (status != LGP_OK) goto done;
    status = copy_and_check(source, out.partial, designs, error);
done:
    store_close(source);
    return output_close(&out, status, error);
}

static lgp_status set_aside(const char *database, lgp_error *error) {
    char aside[PATH_BYTES];
    char journal[PATH_BYTES];
    snprintf(aside, sizeof aside, "%s.damaged", database);
    journal_of(database, journal);
    if (renameat2(AT_FDCWD, database, AT_FDCWD, aside, RENAME_NOREPLACE) != 0)
        return lgp_fail(error, LGP_IO, "cannot rename the damaged %s to %s: %s", database, aside, strerror(errno));
    unlink(journal);
    return LGP_OK;
}

/* Another program's database is never overwritten. */
static lgp_status open_target(sql_database *target, lgp_error *error) {
    int format;
    lgp_status status = database_open(target, TO_CREATE, error);
    if (status == LGP_OK) status = schema_read(target, &format, error);
    const int code = sqlite3_errcode(target->handle);
    if (status == LGP_OK || (code != SQLITE_CORRUPT && code != SQLITE_NOTADB)) return status;
    sqlite3_close(target->handle);
    target->handle = NULL;
    LGP_TRY(set_aside(target->path, error));
    return database_open(target, TO_CREATE, error);
}

lgp_status store_restore(const char *file, const char *database, size_t *designs, lgp_error *error) {
    LGP_TRY(check_distinct(database, file, error));
    design_store *backup;
    sql_database target = {.path = database};
    lgp_status status = store_open(file, TO_READ, &backup, error);
    if (status != LGP_OK) goto done;
    status = check_designs(backup, designs, error);
    if (status != LGP_OK) goto done;
    status = open_target(&target, error);
    if (status != LGP_OK) goto done;
    status = copy_pages(&backup->database, &target, error);
done:
    sqlite3_close(target.handle);
    store_close(backup);
    return status;
}
