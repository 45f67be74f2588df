/* Arrays that successive versions of something have in common. Each version reads only its own first items, so the
 * newest can add more behind them while the others are in use. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

typedef struct lgp_sharing lgp_sharing;

/* With one owner, who uses `count` items of arrays that have room for `capacity`. NULL if memory is short. */
lgp_sharing *lgp_sharing_new(size_t count, size_t capacity);

/* Adds an owner, who may write the items from `count` up to `new_count`. False if there is no room, or if another
 * has claimed them. Accepts NULL. */
bool lgp_sharing_join(lgp_sharing *sharing, size_t count, size_t new_count);

/* True if this was the last owner, who must free the arrays. NULL stands for arrays with one owner. */
bool lgp_sharing_leave(lgp_sharing *sharing);
