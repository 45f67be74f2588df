#include "core/src/search/shortlist.h"

#include <string.h>

#include "core/src/base/shared.h"

#define EDGE_ROOM (1 + 1e-12) /* So that however a product rounds, no key of a bin lies beyond its edge. */

static size_t bin_of(double rate, double key) { return (size_t)(int)(key * rate); }

void lgp_shortlist_begin(lgp_shortlist *list, lgp_entry *entries, size_t k, double limit) {
    list->entries = entries;
    list->k = k;
    list->count = 0;
    list->limit = limit;
    list->rate = 0;
}

/* Counts the entries from `first` on, and lowers the limit to the bin of the kth. */
static void count_entries(lgp_shortlist *list, size_t first) {
    const double rate = list->rate;
    size_t top = list->top;
    size_t within = list->within;
    for (size_t i = first; i < list->count; i++) {
        const size_t bin = bin_of(rate, list->entries[i].key);
        list->bins[bin]++;
        within += bin <= top;
    }
    while (within - list->bins[top] >= list->k) within -= list->bins[top--];
    list->top = top;
    list->within = within;
    const double edge = (double)(top + 1) / rate * EDGE_ROOM;
    if (edge < list->limit) list->limit = edge;
}

/* Lays the bins over the entries, of which there are at least k. */
static void open_bins(lgp_shortlist *list) {
    const double greatest = lgp_greatest_key(list->entries, list->count);
    list->limit = greatest;
    list->top = LGP_SHORTLIST_BINS - 1;
    list->rate = (double)list->top / (greatest + LGP_TINY);
    list->within = 0;
    memset(list->bins, 0, sizeof list->bins);
    count_entries(list, 0);
}

static void keep_least(lgp_shortlist *list) {
    lgp_entry *entries = list->entries;
    const double rate = list->rate;
    const double top = (double)list->top;
    size_t count = 0;
    for (const lgp_entry *entry = entries, *end = entries + list->count; entry < end; entry++) {
        const bool kept = entry->key * rate < top + 1;
        entries[count] = *entry;
        count += kept; /* A branch on it could not be predicted. */
    }
    size_t certain = count; /* Those of the top bin go behind the others. */
    for (size_t i = count; i-- > 0;) {
        if (entries[i].key * rate < top) continue;
        const lgp_entry doubtful = entries[i];
        entries[i] = entries[--certain];
        entries[certain] = doubtful;
    }
    lgp_select(entries + certain, count - certain, list->k - 1 - certain);
    list->count = list->k;
}

void lgp_shortlist_add(lgp_shortlist *list, size_t added) {
    list->count += added;
    if (list->count < list->k) return;
    if (list->rate == 0) {
        open_bins(list);
    } else {
        count_entries(list, list->count - added);
    }
    if (list->count <= 2 * list->k) return;
    keep_least(list);
    open_bins(list);
}

size_t lgp_shortlist_end(lgp_shortlist *list) {
    if (list->count > list->k) keep_least(list);
    return list->count;
}
