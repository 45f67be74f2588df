/* A design's rows, and what is derived from them once. */
#pragma once
#include "core/src/base/formulas.h"
#include "core/src/base/status.h"

#define LGP_MIN_ROWS 3
#define LGP_MAX_ROWS 500000000 /* A row's number must fit the tie rule's tag. */
#define LGP_MAX_COLUMNS 1000
#define LGP_MAX_VALUE 1e100 /* Squares of values, and their products with a nugget's inverse, stay finite. */

typedef struct {
    double min, max;
    double centre, spread; /* The median, and a deviation that stray values do not move: 0 only if constant. */
    size_t levels;         /* Its distinct values, if they are few beside the rows. Otherwise 0. */
} lgp_column;

/* An output's values by row. Where rows repeat, the first of them stands for all (see sites.h). */
typedef struct {
    const double *y;
    size_t stride;
    const double *nugget_factor; /* 1 / the observations that y is the mean of. NULL if that is always 1. */
    const double *within;        /* Their variance about it. */
} lgp_response;

/* The `auto` preset for one output. */
typedef struct {
    double *scales;     /* By input, in the user's units. */
    double *importance; /* By input: its share of the output's variation. Only for show. */
    int kernel, fit, size, candidates;
    double nugget, signal, locality, inflation; /* As in lgp_recipe. */
    lgp_widening gaps;
    double y_centre, y_scale;
    double noise;       /* The typical deviation of the noise, in the user's units. Only for show. */
    double tuned_below; /* Sites whose lgp_site_order is less than this were held out to tune the model. */
} lgp_model;

struct lgp_design {
    size_t rows, inputs, outputs;
    double *values;      /* Row by row: the inputs, then the outputs. */
    lgp_column *columns; /* In the same order. */
    size_t site_count;
    uint32_t *sites; /* The first row at each distinct location. NULL if no row repeats. */
    double *merged;  /* Behind lgp_design_response. NULL if no row repeats. */
    /* On a grid, a row can be predicted from the rows in line with it, however poor the model is between the
     * lines, where queries fall. So a row is held out with every row that shares one of the inputs marked here. */
    bool *gridded;     /* By input. NULL unless the rows fill much of a grid. */
    lgp_model *models; /* By output. NULL until fitted. */
};

static inline size_t lgp_design_width(const lgp_design *design) { return design->inputs + design->outputs; }
static inline const double *lgp_design_row(const lgp_design *design, size_t row) {
    return design->values + row * lgp_design_width(design);
}

lgp_status lgp_design_check_shape(size_t rows, size_t inputs, size_t outputs, lgp_error *error);

/* Makes a design of malloc'd values, which it owns from then on, even if it fails. */
lgp_status lgp_design_adopt(double *values, size_t rows, size_t inputs, size_t outputs, lgp_design **design,
                            lgp_error *error);

/* Gives the design zeroed models, for the caller to fill. */
lgp_status lgp_design_add_models(lgp_design *design, lgp_error *error);
lgp_status lgp_design_copy_models(lgp_design *design, const lgp_design *from, lgp_error *error);
void lgp_design_drop_models(lgp_design *design);

lgp_response lgp_design_response(const lgp_design *design, size_t output, bool merged);

/* Memory held, indexes included. */
size_t lgp_design_bytes(const lgp_design *design);
