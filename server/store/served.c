#include "server/store/served.h"

#include <stdlib.h>

#include "core/src/model/design_build.h"
#include "core/src/model/model.h"

void design_list_release(design_list *list) {
    for (size_t i = 0; i < list->count; i++) lgp_emulator_release(list->items[i]);
    free(list->items);
    *list = (design_list){0};
}

static bool reserve(design_list *list, size_t count) {
    if (count <= list->capacity) return true;
    lgp_emulator **items = realloc(list->items, 2 * count * sizeof(lgp_emulator *));
    if (!items) return false;
    list->items = items;
    list->capacity = 2 * count;
    return true;
}

/* The place of the first design whose name is not before this one. */
static size_t place_of(const design_list *list, const char *name) {
    size_t low = 0;
    size_t high = list->count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (strcmp(list->items[middle]->name, name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* The design at a place, if it has this name. */
static lgp_emulator *named_at(const design_list *list, size_t at, const char *name) {
    return at < list->count && strcmp(list->items[at]->name, name) == 0 ? list->items[at] : NULL;
}

static void open_gap_at(design_list *list, size_t at) {
    memmove(list->items + at + 1, list->items + at, (list->count - at) * sizeof(lgp_emulator *));
    list->count++;
}

static void remove_at(design_list *list, size_t at) {
    list->count--;
    memmove(list->items + at, list->items + at + 1, (list->count - at) * sizeof(lgp_emulator *));
}

lgp_emulator *served_find(served_designs *designs, const char *name) {
    const design_list *served = &designs->list;
    pthread_mutex_lock(&designs->lock);
    lgp_emulator *emulator = lgp_emulator_retain(named_at(served, place_of(served, name), name));
    pthread_mutex_unlock(&designs->lock);
    return emulator;
}

lgp_status served_make_room(served_designs *designs, lgp_error *error) {
    pthread_mutex_lock(&designs->lock);
    const bool made = reserve(&designs->list, designs->list.count + 1);
    pthread_mutex_unlock(&designs->lock);
    return made ? LGP_OK : lgp_no_memory(error);
}

static size_t bytes_of(const lgp_emulator *emulator) {
    return emulator ? lgp_design_own_bytes(emulator->design) : 0;
}

size_t served_bytes(served_designs *designs) {
    pthread_mutex_lock(&designs->lock);
    const size_t bytes = designs->bytes;
    pthread_mutex_unlock(&designs->lock);
    return bytes;
}

/* Freeing a design takes time, so the old one is released outside the lock. */
void served_publish(served_designs *designs, lgp_emulator *emulator) {
    design_list *served = &designs->list;
    pthread_mutex_lock(&designs->lock);
    const size_t at = place_of(served, emulator->name);
    lgp_emulator *old = named_at(served, at, emulator->name);
    if (!old) open_gap_at(served, at);
    served->items[at] = lgp_emulator_retain(emulator);
    designs->bytes += lgp_design_own_bytes(emulator->design) - bytes_of(old);
    pthread_mutex_unlock(&designs->lock);
    lgp_emulator_release(old);
}

void served_withdraw(served_designs *designs, const char *name) {
    design_list *served = &designs->list;
    pthread_mutex_lock(&designs->lock);
    const size_t at = place_of(served, name);
    lgp_emulator *old = named_at(served, at, name);
    if (old) remove_at(served, at);
    designs->bytes -= bytes_of(old);
    pthread_mutex_unlock(&designs->lock);
    lgp_emulator_release(old);
}

lgp_status served_snapshot(served_designs *designs, design_list *copy, lgp_error *error) {
    const design_list *served = &designs->list;
    *copy = (design_list){0};
    pthread_mutex_lock(&designs->lock);
    const bool made = reserve(copy, served->count);
    for (size_t i = 0; made && i < served->count; i++)
        copy->items[copy->count++] = lgp_emulator_retain(served->items[i]);
    pthread_mutex_unlock(&designs->lock);
    return made ? LGP_OK : lgp_no_memory(error);
}

/* Under the lock. */
static lgp_status refuse_with_choices(const design_list *served, const char *name, lgp_error *error) {
    char choices[320] = "none is stored";
    size_t used = 0;
    for (size_t i = 0; i < served->count; i++) {
        const bool full = used + LGP_NAME_SIZE + sizeof ", , ..." > sizeof choices;
        const char *before = i == 0 ? "the stored designs are: " : ", ";
        used += (size_t)snprintf(choices + used, sizeof choices - used, "%s%s", before,
                                 full ? "..." : served->items[i]->name);
        if (full) break;
    }
    if (name) return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%.80s'; %s", name, choices);
    if (served->count == 0)
        return lgp_fail(error, LGP_NOT_FOUND, "no design is stored: send a table to PUT /designs/{name}");
    return lgp_fail(error, LGP_INVALID, "design is missing; %s", choices);
}

lgp_status served_get(served_designs *designs, const char *name, lgp_emulator **emulator, lgp_error *error) {
    const design_list *served = &designs->list;
    lgp_emulator *found = NULL;
    pthread_mutex_lock(&designs->lock);
    if (name) {
        found = named_at(served, place_of(served, name), name);
    } else if (served->count == 1) {
        found = served->items[0];
    }
    *emulator = lgp_emulator_retain(found);
    const lgp_status status = found ? LGP_OK : refuse_with_choices(served, name, error);
    pthread_mutex_unlock(&designs->lock);
    return status;
}
