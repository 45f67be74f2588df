/* Places for a search, which must reach a region's faces and corners. */
#pragma once
#include "core/src/space/region.h"

/* Writes a place about `stride` from another, in a few inputs. A step that would leave the region ends at its face.
 */
void lgp_step(const lgp_region *region, const double *from, double stride, lgp_random *random, double *to);

/* Moves the values of a place that lie near a face towards it. */
void lgp_favour_faces(const lgp_region *region, lgp_random *random, double *place);

/* The squared distance of two places. Unlike labels are 1 apart. */
double lgp_place_gap(const lgp_region *region, const double *one, const double *other);

/* Gives each place of a label or an integer the one value that stands for it. */
void lgp_settle_places(const lgp_region *region, double *places, size_t count);
