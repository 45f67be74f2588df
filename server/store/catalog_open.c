#include <stdlib.h>

#include "core/src/search/index.h"
#include "server/base/host.h"
#include "server/store/catalog.h"
#include "server/store/catalog_state.h"

lgp_status catalog_open(const char *path, bool read_only, lgp_index_cache *indexes, design_catalog **opened,
                        lgp_error *error) {
    design_catalog *catalog = calloc(1, sizeof *catalog);
    *opened = catalog;
    if (!catalog) return lgp_no_memory(error);
    lgp_index_cache_retain(indexes);
    catalog->indexes = indexes;
    pthread_mutex_init(&catalog->store_lock, NULL);
    pthread_mutex_init(&catalog->served.lock, NULL);
    LGP_TRY(store_open(path, read_only ? TO_READ : TO_CREATE, &catalog->store, error));

    const char *whole_path = store_whole_path(catalog->store, &(size_t){0});
    snprintf(catalog->whole_path, sizeof catalog->whole_path, "%s", whole_path);
    write_queue_init(&catalog->writers, *whole_path ? catalog->whole_path : NULL);
    return LGP_OK;
}

write_queue *catalog_writers(design_catalog *catalog) { return &catalog->writers; }

void catalog_close(design_catalog *catalog) {
    if (!catalog) return;
    design_list_release(&catalog->served.list);
    lgp_index_cache_release(catalog->indexes);
    store_close(catalog->store);
    free(catalog);
}

void catalog_on_full_disk(design_catalog *catalog, void (*make_room)(void *context), void *context) {
    catalog->make_room = make_room;
    catalog->make_room_context = context;
}

size_t catalog_bytes(design_catalog *catalog) { return served_bytes(&catalog->served); }

lgp_status catalog_get(design_catalog *catalog, const char *name, lgp_emulator **emulator, lgp_error *error) {
    return served_get(&catalog->served, name, emulator, error);
}

lgp_status catalog_each(design_catalog *catalog, design_visitor *visit, void *context, lgp_error *error) {
    design_list list;
    lgp_status status = served_snapshot(&catalog->served, &list, error);
    for (size_t i = 0; i < list.count && status == LGP_OK; i++) status = visit(list.items[i], context, error);
    design_list_release(&list);
    return status;
}
