/* The least k of a stream of entries, with a limit that tightens as they come.
 *
 * Selecting again and again would cost more than the search that feeds it. So the keys are counted in bins, the
 * limit is the edge of the bin that holds the kth, and only that bin is ever selected from. */
#pragma once
#include <stdbool.h>

#include "core/src/base/order.h"

#define LGP_SHORTLIST_BINS 256

typedef struct {
    lgp_entry *entries; /* Some lie beyond the limit, which has moved since they came. */
    size_t k, count;
    double limit; /* No entry with a greater key is among the least k. */

    double rate;   /* Bins for each unit of the key. 0 until there are k entries. */
    size_t top;    /* The bin that holds the kth. */
    size_t within; /* Entries up to that bin, and in it. */
    uint32_t bins[LGP_SHORTLIST_BINS];
} lgp_shortlist;

/* Keys are not negative. */
void lgp_shortlist_begin(lgp_shortlist *list, lgp_entry *entries, size_t k, double limit);

/* Takes in `added` entries, which the caller has put after the others, with keys within the limit. Leaves at most
 * 2 k. */
void lgp_shortlist_add(lgp_shortlist *list, size_t added);

/* Leaves the least k, or all if there are fewer, in no order. Returns their count. */
size_t lgp_shortlist_end(lgp_shortlist *list);
