/* From a design's inputs to the coordinates of a view. A quantity stays as it is, a periodic input goes onto a
 * circle, longitude and latitude onto a sphere, and a label to its place. */
#pragma once
#include "core/src/data/composition.h"

/* The coordinates that input k gives. A latitude gives none, since its longitude gives all three. */
size_t lgp_coordinates_of(const lgp_design *design, const lgp_encoding *encoding, size_t k);
size_t lgp_coordinate_count(const lgp_design *design, const lgp_encoding *encoding);

/* The values in `places`. */
size_t lgp_place_count(const lgp_design *design, const lgp_encoding *encoding);

/* Makes an encoding with these ranks and zeroed places. Free it even if this fails. */
lgp_status lgp_encoding_new(const lgp_design *design, const size_t *ranks, lgp_encoding *encoding,
                            lgp_error *error);
lgp_status lgp_encoding_copy(const lgp_design *design, const lgp_encoding *source, lgp_encoding *encoding,
                             lgp_error *error);

/* The places of input k's labels. */
double *lgp_places_of(const lgp_design *design, const lgp_encoding *encoding, size_t k);

/* Fails if a category's value is not the number of a label, or a latitude is none. */
lgp_status lgp_check_points(const lgp_design *design, const double *points, size_t count, lgp_error *error);

void lgp_encode(const lgp_design *design, const lgp_encoding *encoding, const double *inputs, double *coordinates);

/* From slopes along a point's coordinates to those along its inputs. A category's is 0. */
void lgp_decode_gradient(const lgp_design *design, const lgp_encoding *encoding, const double *inputs,
                         const double *slopes, double *gradient);
