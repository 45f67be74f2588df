#include "core/src/base/sharing.h"

#include <stdatomic.h>
#include <stdlib.h>

struct lgp_sharing {
    atomic_size_t owners, claimed;
    size_t capacity;
};

lgp_sharing *lgp_sharing_new(size_t count, size_t capacity) {
    lgp_sharing *sharing = malloc(sizeof *sharing);
    if (!sharing) return NULL;
    atomic_init(&sharing->owners, 1);
    atomic_init(&sharing->claimed, count);
    sharing->capacity = capacity;
    return sharing;
}

bool lgp_sharing_join(lgp_sharing *sharing, size_t count, size_t new_count) {
    if (!sharing || new_count > sharing->capacity) return false;
    if (new_count > count && !atomic_compare_exchange_strong(&sharing->claimed, &count, new_count)) return false;
    sharing->owners++;
    return true;
}

bool lgp_sharing_leave(lgp_sharing *sharing) {
    if (sharing && --sharing->owners > 0) return false;
    free(sharing);
    return true;
}
