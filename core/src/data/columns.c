#include "core/src/data/columns.h"

#include <stdlib.h>

#include "core/src/base/order.h"

#define SPREAD_SAMPLE 4096   /* Rows that a column's centre, spread and levels are taken from. */
#define NORMAL_90_WIDTH 3.29 /* Deviations between a normal distribution's 5% and 95% quantiles. */
#define LEAST_SPREAD 1e-290  /* Its inverse is finite. */
#define BLOCK_ROWS 16
#define GRID_LEVELS 5 /* An input with fewer is likely a category, which queries do not fall between. */
#define GRID_FILL 0.2 /* The share of a grid's cells that the sites must fill. */

static lgp_status refuse_value(const lgp_design *design, size_t row, size_t k, lgp_error *error) {
    const bool is_input = k < design->inputs;
    return lgp_fail(error, LGP_INVALID, "%s[%zu][%zu] is %g, but values must be finite and within %g",
                    is_input ? "x" : "y", row, is_input ? k : k - design->inputs, lgp_design_row(design, row)[k],
                    LGP_MAX_VALUE);
}

static lgp_status widen_ranges(lgp_design *design, size_t row, lgp_error *error) {
    for (size_t k = 0; k < lgp_design_width(design); k++) {
        const double value = lgp_design_row(design, row)[k];
        lgp_column *column = &design->columns[k];
        if (!(fabs(value) <= LGP_MAX_VALUE)) {
            if (!(isnan(value) && design->has_gaps && k >= design->inputs))
                return refuse_value(design, row, k, error);
            column->missing++;
        }
        if (value != floor(value)) column->fractional = true;
        if (value < column->min) column->min = value;
        if (value > column->max) column->max = value;
    }
    return LGP_OK;
}

/* Whether some rows hold nothing that the columns do not yet tell. Most of a large design's blocks do not. */
static bool are_within_ranges(const lgp_design *design, size_t first_row, size_t count) {
    const size_t width = lgp_design_width(design);
    for (size_t k = 0; k < width; k++) {
        const lgp_column *column = &design->columns[k];
        const double *values = lgp_design_row(design, first_row) + k;
        double beyond = 0;
        for (size_t i = 0; i < count; i++) {
            const double value = values[i * width];
            const double raised = value > column->min ? value : column->min;
            beyond += fabs(value - (raised < column->max ? raised : column->max));
        }
        if (beyond != 0 || !column->fractional) return false;
    }
    return true;
}

static lgp_status find_ranges(lgp_design *design, size_t first_row, lgp_error *error) {
    for (size_t first = first_row; first < design->rows; first += BLOCK_ROWS) {
        const size_t count = lgp_least(BLOCK_ROWS, design->rows - first);
        if (are_within_ranges(design, first, count)) continue;
        for (size_t row = first; row < first + count; row++) LGP_TRY(widen_ranges(design, row, error));
    }
    return LGP_OK;
}

static void summarise(lgp_column *column, lgp_entry *sample, size_t count) {
    column->centre = lgp_quantile(sample, count, 0.5);
    double width = lgp_quantile(sample, count, 0.95) - lgp_quantile(sample, count, 0.05);
    if (width <= 0) width = column->max - column->min;
    column->spread = width > 0 ? fmax(width / NORMAL_90_WIDTH, LEAST_SPREAD) : 0;

    lgp_sort_least(sample, count, count);
    size_t distinct = 1;
    for (size_t i = 1; i < count; i++) {
        if (sample[i].key != sample[i - 1].key) distinct++;
    }
    column->levels = 2 * distinct <= count ? distinct : 0;
}

static void find_spread(lgp_design *design, size_t k, lgp_entry *sample) {
    const size_t rows = design->settled_rows;
    const size_t count = lgp_least(rows, SPREAD_SAMPLE);
    uint32_t present = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t row = count == rows ? i : lgp_mix(i) % rows;
        sample[present] = (lgp_entry){lgp_design_row(design, row)[k], present, 0};
        if (!isnan(sample[present].key)) present++;
    }
    design->columns[k].centre = 0;
    design->columns[k].spread = 0;
    design->columns[k].levels = 0;
    if (present > 0) summarise(&design->columns[k], sample, present);
}

static lgp_column without_settings(const lgp_column *column) {
    return (lgp_column){.min = column->min,
                        .max = column->max,
                        .centre = column->centre,
                        .spread = column->spread,
                        .levels = column->levels,
                        .missing = column->missing,
                        .fractional = column->fractional};
}

lgp_status lgp_survey_columns(lgp_design *design, const lgp_design *earlier, lgp_error *error) {
    const size_t width = lgp_design_width(design);
    const lgp_column empty = {.min = INFINITY, .max = -INFINITY};
    design->columns = malloc((width + 1) * sizeof *design->columns);
    if (!design->columns) return lgp_no_memory(error);
    for (size_t k = 0; k < width; k++)
        design->columns[k] = earlier ? without_settings(&earlier->columns[k]) : empty;
    LGP_TRY(find_ranges(design, earlier ? earlier->rows : 0, error));

    lgp_entry *sample = malloc(lgp_least(design->settled_rows, SPREAD_SAMPLE) * sizeof *sample);
    if (!sample) return lgp_no_memory(error);
    for (size_t k = 0; k < width; k++) {
        const lgp_column *column = &design->columns[k];
        const bool unchanged = earlier && earlier->settled_rows == design->settled_rows &&
                               column->min == earlier->columns[k].min && column->max == earlier->columns[k].max;
        if (!unchanged) find_spread(design, k, sample);
    }
    free(sample);
    return LGP_OK;
}

static bool is_grid(const lgp_design *design) {
    double cells = 1;
    size_t varying = 0;
    bool any_fine = false;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        if (column->levels == 0) return false;
        cells *= (double)column->levels;
        if (column->spread > 0) varying++;
        if (column->levels >= GRID_LEVELS) any_fine = true;
    }
    return varying >= 2 && any_fine && (double)design->site_count >= GRID_FILL * cells;
}

lgp_status lgp_find_grid(lgp_design *design, lgp_error *error) {
    const lgp_design *original = lgp_original(design);
    if (!is_grid(original)) return LGP_OK;
    design->gridded = calloc(design->inputs, sizeof *design->gridded);
    if (!design->gridded) return lgp_no_memory(error);
    for (size_t k = 0; k < original->inputs; k++) design->gridded[k] = original->columns[k].levels >= GRID_LEVELS;
    return LGP_OK;
}
