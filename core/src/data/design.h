/* A design's rows, and what is derived from them once. design_build.h makes and frees it. */
#pragma once
#include "core/src/base/sharing.h"
#include "core/src/base/status.h"
#include "core/src/base/transform.h"
#include "core/src/data/limits.h"

/* The user's settings for a fit. Each is 0 by default. */
typedef enum { LGP_NORMAL, LGP_NO_EFFORT, LGP_QUICK, LGP_THOROUGH, LGP_EFFORTS } lgp_effort;
typedef enum { LGP_ANY_SCALE, LGP_LOG_SCALE, LGP_LINEAR_SCALE } lgp_scale_setting;

/* What an input stands for. A category's values are the numbers of its labels, from 0. Angles are in degrees. */
typedef enum { LGP_QUANTITY, LGP_CATEGORY, LGP_PERIODIC, LGP_LONGITUDE, LGP_LATITUDE } lgp_meaning;

/* All but the settings at its end follow from the values that are not missing. */
typedef struct {
    double min, max;
    double centre, spread; /* The median, and a deviation that stray values do not move: 0 only if constant. */
    size_t levels;         /* Its distinct values, if they are few beside the rows. Otherwise 0. */
    size_t missing;
    bool fractional; /* Some value is not a whole number. */

    lgp_scale_setting scale;
    lgp_meaning meaning;
    double period;
    double asked_min, asked_max; /* Of an input: where it will be asked, if they differ. */
    size_t noise_column; /* Of an output: the column of its rows' standard errors, or 0 if they are not known. */
    bool is_slope;       /* Of an extra: it holds the derivative of this output by this input, or NaN. */
    size_t slope_output, slope_input;
} lgp_column;

/* Gives a column of some of another's rows, or of more, what that one stands for. */
void lgp_take_meaning(lgp_column *column, const lgp_column *other);

static inline double lgp_spread_or_one(const lgp_column *column) { return column->spread > 0 ? column->spread : 1; }

static inline size_t lgp_label_count(const lgp_column *column) { return (size_t)column->max + 1; }

/* An output's values by row. Where rows repeat, the first of them stands for their site (see sites.h). */
typedef struct {
    const double *y;
    size_t stride;
    const double
        *nugget_factor;   /* 1 / the observations that y is the mean of, or its known noise. NULL if always 1. */
    const double *within; /* Those observations' variance about it. NULL if the noise is known. */
} lgp_response;

/* Which rows a prediction draws on. */
typedef enum {
    LGP_RAW_ROWS, /* Every row, as it was given: the `paper` preset. */
    LGP_SITES,    /* One row for each site, with the inputs centred: the `auto` preset. */
} lgp_row_set;

enum { LGP_SITE_ARRAYS = 3 }; /* For each output: y, nugget_factor and within. */

typedef struct lgp_index_cache lgp_index_cache;
typedef struct lgp_model lgp_model;
typedef struct lgp_probes lgp_probes;

struct lgp_design {
    size_t rows, inputs, outputs;
    size_t extras;       /* Columns of standard errors, groups, fidelities and derivatives. */
    double *values;      /* Row by row: the inputs, the outputs, then the extras. */
    bool has_gaps;       /* A missing output, or its standard error, is NaN. */
    lgp_column *columns; /* In the same order. */

    /* A large design can grow at a cost that does not depend on its size. Its versions share their values. Its
     * columns' centres and spreads, on which its sites and trees depend, stay those of its first rows. */
    lgp_sharing *sharing;  /* Counts rows. NULL unless it is large. */
    size_t settled_rows;   /* Those first rows: the fitted ones if they are many, and else all. */
    uint32_t *site_hashes; /* By row. NULL unless it is large. */

    size_t site_count;
    uint32_t *sites;     /* The first row at each site. NULL if no row repeats. */
    uint32_t *site_of;   /* By row: the first row at its site. NULL if no row repeats. */
    double *site_values; /* By output, then array, then row. NULL if no row repeats. */

    /* On a grid, a row can be predicted from the rows in line with it, however poor the model is between the
     * lines, where queries fall. So a row is held out with every row that shares one of the inputs marked here. */
    bool *gridded; /* By input. NULL unless the rows fill much of a grid. */

    lgp_effort effort;
    bool deterministic;

    bool grouped; /* Rows that have the same value in a column are held out together. */
    size_t group_column;

    size_t level_count; /* 0 unless it has fidelities. */
    size_t level_column;
    double levels[LGP_MOST_LEVELS]; /* That column's values, from the roughest to the truest. */

    lgp_probes *probes; /* Of a view: see slopes.h. One block, or NULL. */

    /* Of a view (see model/view.h), and of what is derived from one. Each is by row, and may be NULL. */
    double *row_noise; /* The factor on the nugget. */
    uint32_t *groups;

    /* A derived design has a row for each of its parent's, and the same sites in the same order. */
    const lgp_design *parent;
    uint64_t fingerprint; /* Of the values of a view or a derived design. */

    char **names; /* Of a design that the library loaded: its inputs' and its outputs'. One block, or NULL. */

    lgp_watcher *watcher; /* The library's caller's. May be NULL. */
    void *watcher_context;

    lgp_model *model;   /* NULL until it is fitted: see model/model.h. */
    size_t fitted_rows; /* The first rows, which the fit saw. */

    lgp_index_cache *index_cache; /* Holds this design's indexes, perhaps with those of others. */
    struct lgp_index *indexes; /* Those, which the cache changes under its lock even while the design is in use. */
};

/* A smaller design is quickly made again. */
#define LGP_LARGE_ROWS 16384

static inline size_t lgp_design_width(const lgp_design *design) {
    return design->inputs + design->outputs + design->extras;
}

static inline const double *lgp_design_row(const lgp_design *design, size_t row) {
    return design->values + row * lgp_design_width(design);
}

static inline const lgp_column *lgp_output_column(const lgp_design *design, size_t output) {
    return &design->columns[design->inputs + output];
}

static inline const lgp_design *lgp_original(const lgp_design *design) {
    return design->parent ? design->parent : design;
}

/* The first row at the site of this number. */
static inline uint32_t lgp_site_row(const lgp_design *design, size_t site) {
    return design->sites ? design->sites[site] : (uint32_t)site;
}

static inline size_t lgp_design_count(const lgp_design *design, lgp_row_set set) {
    return set == LGP_SITES ? design->site_count : design->rows;
}

static inline double lgp_response_at(const lgp_response *response, size_t row) {
    return response->y[row * response->stride];
}

static inline double lgp_nugget_factor_at(const lgp_response *response, size_t row) {
    return response->nugget_factor ? response->nugget_factor[row] : 1;
}

static inline bool lgp_is_slope_of(const lgp_design *design, size_t k, size_t output) {
    return design->columns[k].is_slope && design->columns[k].slope_output == output;
}

bool lgp_has_slopes(const lgp_design *design, size_t output);

/* Whether a row is of the level that many below the truest. Any is, if there are no levels. */
static inline bool lgp_is_at_depth(const lgp_design *design, size_t row, size_t below) {
    return design->level_count == 0 ||
           lgp_design_row(design, row)[design->level_column] == design->levels[design->level_count - 1 - below];
}

/* Whether a process can be fitted to its columns as they are. */
bool lgp_has_plain_columns(const lgp_design *design);

lgp_status lgp_design_check_shape(size_t rows, size_t inputs, size_t outputs, lgp_error *error);

lgp_response lgp_design_response(const lgp_design *design, size_t output, lgp_row_set set);

/* Whether a column varies that was constant in an earlier version, or has a label that it lacked. A model of that
 * version says nothing of either. */
bool lgp_shows_something_new(const lgp_design *design, const lgp_design *earlier);
