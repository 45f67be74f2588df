/* A design whose columns are not plain quantities, or whose outputs move together, is modelled through views.
 *
 * A view is an ordinary design of one output. Its inputs are the coordinates that the design's inputs are encoded
 * as, and its rows are those that have a value. Each output has a view of its own, or else shares the views of some
 * components:
 *
 *     output = centre + the sum over the components of (basis / weight) * component + what those leave out
 */
#pragma once
#include "core/src/data/design.h"

#define LGP_MOST_COMPONENTS 40

/* Where each category's labels lie. */
typedef struct {
    size_t *ranks;  /* By input: a category's coordinates. 0 for any other input. */
    double *places; /* For each category in turn, by label and then coordinate. */
} lgp_encoding;

typedef struct {
    lgp_encoding encoding;
    lgp_design *design; /* NULL if there is no such view. */
    uint32_t *rows;     /* The whole design's row for each of its own. NULL if it has them all. */
} lgp_view;

/* Each array is by output, and all lie in one block that begins with the first. */
enum { LGP_CENTRE, LGP_WEIGHT, LGP_LEFT_OUT, LGP_INFLATION, LGP_FIRST_BASIS };
typedef struct {
    size_t outputs, components;
    /* The centre; the weight, which is 0 for an output that takes no part; the variance that is left out; a factor
     * that calibrates the whole variance; and each component's basis. */
    double *values;
} lgp_reduction;

static inline double *lgp_reduction_row(const lgp_reduction *reduction, size_t row) {
    return reduction->values + row * reduction->outputs;
}

/* What a unit of a component adds to an output. */
static inline double lgp_loading(const lgp_reduction *reduction, size_t component, size_t output) {
    return lgp_reduction_row(reduction, LGP_FIRST_BASIS + component)[output] /
           lgp_reduction_row(reduction, LGP_WEIGHT)[output];
}

struct lgp_composition {
    lgp_reduction reduction;
    size_t view_count;
    lgp_view views[]; /* The outputs', and then room for the components'. */
};

static inline bool lgp_is_shared(const lgp_design *design, size_t output) {
    return design->composition && !design->composition->views[output].design;
}

static inline const lgp_view *lgp_component_view(const lgp_design *design, size_t component) {
    return &design->composition->views[design->outputs + component];
}

/* An output's own view, or else that of the first component. */
static inline const lgp_view *lgp_view_for(const lgp_design *design, size_t output) {
    return lgp_is_shared(design, output) ? lgp_component_view(design, 0) : &design->composition->views[output];
}

/* The model that answers for an output, or for its first component. NULL if it is not fitted. */
static inline const lgp_model *lgp_model_for(const lgp_design *design, size_t output) {
    if (design->composition) return lgp_view_for(design, output)->design->models;
    return design->models ? &design->models[output] : NULL;
}

static inline size_t lgp_whole_row(const lgp_view *view, size_t row) { return view->rows ? view->rows[row] : row; }
