/* The designs that requests see. Any thread may read; the catalog lets one at a time write. */
#pragma once
#include <pthread.h>

#include "api/design/emulator.h"

/* References to designs, in order of name. */
typedef struct {
    lgp_emulator **items;
    size_t count, capacity;
} design_list;

void design_list_release(design_list *list);

typedef struct {
    pthread_mutex_t lock; /* Never held for long. */
    design_list list;
    size_t bytes; /* That they hold, their indexes aside. */
} served_designs;

size_t served_bytes(served_designs *designs);

/* A reference, or NULL. */
lgp_emulator *served_find(served_designs *designs, const char *name);

/* The same, but a failure lists the choices. The name may be NULL if there is only one design. */
lgp_status served_get(served_designs *designs, const char *name, lgp_emulator **emulator, lgp_error *error);

/* Copies the list, with references of its own. Release the copy even if this fails. */
lgp_status served_snapshot(served_designs *designs, design_list *copy, lgp_error *error);

/* After served_make_room, the next served_publish cannot fail. */
lgp_status served_make_room(served_designs *designs, lgp_error *error);
void served_publish(served_designs *designs, lgp_emulator *emulator);
void served_withdraw(served_designs *designs, const char *name);
