/* From a design's inputs to the coordinates of a view. A quantity stays as it is, a periodic input goes onto a
 * circle, longitude and latitude onto a sphere, and a label to its place. */
#pragma once
#include "core/src/data/expansion.h"

/* Where each category's labels lie. Starts zeroed. */
typedef struct {
    lgp_numbers ranks;  /* By input: a category's coordinates. 0 for any other input. */
    lgp_numbers places; /* For each category in turn, by label and then coordinate. */
    lgp_numbers cycles; /* Pairs of an input and a period. Each adds a circle, after all the other coordinates. */
} lgp_encoding;

#define LGP_MOST_CYCLES 3

static inline size_t lgp_cycle_count(const lgp_encoding *encoding) { return encoding->cycles.count / 2; }
static inline size_t lgp_cycle_input(const lgp_encoding *encoding, size_t c) {
    return (size_t)encoding->cycles.values[2 * c];
}
static inline double lgp_cycle_period(const lgp_encoding *encoding, size_t c) {
    return encoding->cycles.values[2 * c + 1];
}

static inline size_t lgp_rank_of(const lgp_encoding *encoding, size_t k) {
    return (size_t)encoding->ranks.values[k];
}

/* The coordinates that input k gives. A latitude gives none, since its longitude gives all three. */
size_t lgp_coordinates_of(const lgp_design *design, const lgp_encoding *encoding, size_t k);
size_t lgp_coordinate_count(const lgp_design *design, const lgp_encoding *encoding);

/* Gives an encoding these ranks, and zeroed places. */
lgp_status lgp_encoding_set(lgp_encoding *encoding, const lgp_design *design, const double *ranks,
                            lgp_error *error);

/* Whether it has a place for each of the design's labels, and no more. */
bool lgp_encoding_suits(const lgp_encoding *encoding, const lgp_design *design);

/* The places of input k's labels. */
double *lgp_places_of(const lgp_design *design, const lgp_encoding *encoding, size_t k);

/* Fails if a category's value is not the number of a label, or a latitude is none. */
lgp_status lgp_check_points(const lgp_design *design, const double *points, size_t count, lgp_error *error);

void lgp_encode(const lgp_design *design, const lgp_encoding *encoding, const double *inputs, double *coordinates);

/* From slopes along a point's coordinates to those along its inputs. A category's is 0. */
void lgp_decode_gradient(const lgp_design *design, const lgp_encoding *encoding, const double *inputs,
                         const double *slopes, double *gradient);
