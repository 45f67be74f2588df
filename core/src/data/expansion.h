/* A form's level, plus a weighted sum of correlations with some of a design's rows. */
#pragma once
#include "core/src/data/design.h"
#include "core/src/data/surface.h"

/* An array that its holder frees. Starts zeroed. */
typedef struct {
    size_t count;
    double *values;
} lgp_numbers;

/* Replaces the array by `count` values, which are copied or, if they are NULL, zero. */
lgp_status lgp_numbers_set(lgp_numbers *numbers, const double *values, size_t count, lgp_error *error);

/* Starts zeroed. */
typedef struct {
    lgp_form form;
    lgp_numbers rows, weights;
} lgp_expansion;

/* Gives an expansion room for `count` rows, in place of those that it had. */
lgp_status lgp_expansion_resize(lgp_expansion *expansion, size_t count, lgp_error *error);
lgp_status lgp_expansion_copy(lgp_expansion *copy, const lgp_expansion *source, lgp_error *error);
void lgp_expansion_free(lgp_expansion *expansion);

/* Whether it is one of this design's inputs and rows. */
bool lgp_expansion_suits(const lgp_expansion *expansion, const lgp_design *design);

/* Makes it ready to give means. `spare` is room for further centres, which the caller places. */
lgp_status lgp_surface_of(lgp_surface *surface, const lgp_expansion *expansion, const lgp_design *design,
                          size_t spare, lgp_error *error);
