/* The geometry of a region's linear relations. All of it is in the inputs' own units. */
#pragma once
#include "core/src/space/terms.h"

double lgp_relation_sum(const lgp_region *region, const lgp_relation *relation, const double *point);

/* By how much a point is outside them, each beside the size of its terms. */
double lgp_total_breach(const lgp_region *region, const double *point);

/* To rounding. */
bool lgp_meets_relations(const lgp_region *region, const double *point);

/* Moves the tied inputs of a point that is within the marginals to near values that meet the relations. False if it
 * finds none. */
bool lgp_meet_relations(const lgp_region *region, double *point);

/* The moves of the inputs that are marked, while the others stay. */
lgp_status lgp_find_moves(const lgp_region *region, const bool *movable, lgp_moves *moves, lgp_scratch *scratch,
                          lgp_error *error);

/* A line through a point: it stays within the region from `least` to `most` times the direction. */
typedef struct {
    double direction[LGP_MAX_INPUTS];
    double least, most;
    bool whole; /* Only whole multiples keep it so. */
} lgp_line;

/* One of the moves, or a sum of two that slides along a face. The choice does not depend on the point. */
void lgp_pick_line(const lgp_region *region, const lgp_moves *moves, const double *point, lgp_random *random,
                   lgp_line *line);

/* Writes the point that far along. False if that leaves an integer between two whole numbers. */
bool lgp_along(const lgp_region *region, const lgp_line *line, const double *point, double multiple, double *moved);
