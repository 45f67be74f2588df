/* Order statistics without a full sort. */
#pragma once
#include <stddef.h>
#include <stdint.h>

/* A row, ordered by its key and then by its number. */
typedef struct {
    double key;
    uint32_t row, slot; /* The slot is its place in the tree. */
} lgp_entry;

/* Puts the entry of the given rank (from 0) in its sorted place, with every lesser entry before it. */
void lgp_select(lgp_entry *entries, size_t count, size_t rank);

/* Puts the least `wanted` entries first, in order. */
void lgp_sort_least(lgp_entry *entries, size_t count, size_t wanted);

/* Of keys that are not negative. */
double lgp_greatest_key(const lgp_entry *entries, size_t count);

/* The keys' quantile, interpolated as R and numpy do by default. Reorders the entries, whose rows must differ. */
double lgp_quantile(lgp_entry *entries, size_t count, double probability);

/* SplitMix64's output function: turns a counter, or any other bits, into well-mixed ones. */
static inline uint64_t lgp_mix(uint64_t x) {
    x += 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

/* Well-mixed bits as a number in [0, 1). */
static inline double lgp_unit_interval(uint64_t bits) { return (double)(bits >> 11) * 0x1p-53; }
