#include "core/src/base/order.h"

#include "core/src/base/formulas.h"

static inline bool before(const lgp_entry *a, const lgp_entry *b) {
    return lgp_nearer(a->key, a->row, b->key, b->row);
}

static inline void swap(lgp_entry *a, lgp_entry *b) {
    const lgp_entry held = *a;
    *a = *b;
    *b = held;
}

/* Moves the entries that precede the first in front of it, and returns its place. Ties are rare or else regular, so
 * they take a branch; the comparison of keys, which cannot be predicted, does not. */
static size_t partition(lgp_entry *entries, size_t count) {
    const lgp_entry pivot = entries[0];
    lgp_entry *gap = entries;
    lgp_entry *greater = entries; /* The greater entries lie from here up to the gap. */
    for (lgp_entry *next = entries + 1; next < entries + count; next++) {
        bool lesser = next->key < pivot.key;
        if (__builtin_expect(next->key == pivot.key, 0)) lesser = next->row < pivot.row;
        *gap = *greater;
        *greater = *next;
        greater += lesser;
        gap = next;
    }
    *gap = *greater;
    *greater = pivot;
    return (size_t)(greater - entries);
}

enum { SMALL_SAMPLE = 5 };

/* About twice the root of the count: a better pivot than that costs more than it saves. */
static size_t pivot_sample_size(size_t count) {
    if (count < 24) return 1;
    if (count < 200) return SMALL_SAMPLE;
    if (count < 4000) return 23;
    return 127;
}

/* Puts the pivot first. It is the like quantile of a pseudo-random sample, so it falls close to
 * the wanted entry. */
static void choose_pivot(lgp_entry *entries, size_t count, size_t rank) {
    const size_t sample = pivot_sample_size(count);
    for (size_t i = 0; i < sample; i++) {
        const size_t offset = (lgp_mix(count + i) >> 32) * (count - i) >> 32;
        swap(&entries[i], &entries[i + offset]);
    }
    size_t pivot = rank * sample / count;
    if (sample > SMALL_SAMPLE) pivot = rank < count / 2 ? pivot + 1 : pivot - 1; /* Leave it in the smaller part. */
    lgp_select(entries, sample, pivot);
    swap(&entries[0], &entries[pivot]);
}

void lgp_select(lgp_entry *entries, size_t count, size_t rank) {
    while (count > 1) {
        choose_pivot(entries, count, rank);
        const size_t place = partition(entries, count);
        if (place == rank) return;
        if (place > rank) {
            count = place;
        } else {
            entries += place + 1;
            count -= place + 1;
            rank -= place + 1;
        }
    }
}

enum { INSERTION_LIMIT = 32 }; /* Up to this many wanted entries, insertion beats halving. */

/* Moves an entry into its place among the sorted ones before it. */
static void sink(lgp_entry *entries, size_t place) {
    for (; place > 0 && before(&entries[place], &entries[place - 1]); place--)
        swap(&entries[place], &entries[place - 1]);
}

void lgp_sort_least(lgp_entry *entries, size_t count, size_t wanted) {
    if (wanted > INSERTION_LIMIT) {
        const size_t half = wanted / 2;
        lgp_select(entries, count, half);
        lgp_sort_least(entries, half, half);
        lgp_sort_least(entries + half, count - half, wanted - half);
        return;
    }
    if (wanted == 0) return;
    const size_t sorted = wanted < count ? wanted : count;
    for (size_t i = 1; i < sorted; i++) sink(entries, i);
    for (size_t i = sorted; i < count; i++) {
        const double bar = entries[wanted - 1].key;
        while (i + 1 < count && entries[i].key > bar) i++;
        if (!before(&entries[i], &entries[wanted - 1])) continue;
        swap(&entries[i], &entries[wanted - 1]);
        sink(entries, wanted - 1);
    }
}

double lgp_greatest_key(const lgp_entry *entries, size_t count) {
    uint64_t greatest = 0; /* The bits of such keys are in the same order, and compare sooner. */
    for (size_t i = 0; i < count; i++) {
        const uint64_t bits = lgp_to_bits(entries[i].key);
        greatest = bits > greatest ? bits : greatest;
    }
    return lgp_from_bits(greatest);
}

double lgp_quantile(lgp_entry *entries, size_t count, double probability) {
    const double position = probability * (double)(count - 1);
    const size_t rank = (size_t)position;
    lgp_select(entries, count, rank);
    if (rank + 1 == count) return entries[rank].key;
    lgp_sort_least(entries + rank + 1, count - rank - 1, 1);
    return entries[rank].key + (position - (double)rank) * (entries[rank + 1].key - entries[rank].key);
}
