#include "core/src/data/design_build.h"

#include <stdlib.h>
#include <unistd.h>

#include "core/src/data/index.h"
#include "core/src/data/sites.h"

#define SPREAD_SAMPLE 4096   /* Rows that a column's centre, spread and levels are taken from. */
#define NORMAL_90_WIDTH 3.29 /* Deviations between a normal distribution's 5% and 95% quantiles. */
#define LEAST_SPREAD 1e-290  /* Its inverse is finite. */
#define GRID_LEVELS 5        /* An input with fewer is likely a category, which queries do not fall between. */
#define GRID_FILL 0.2        /* The share of a grid's cells that the sites must fill. */

static lgp_status refuse_value(const lgp_design *design, size_t row, size_t k, lgp_error *error) {
    const bool is_input = k < design->inputs;
    return lgp_fail(error, LGP_INVALID, "%s[%zu][%zu] is %g, but values must be finite and within %g",
                    is_input ? "x" : "y", row, is_input ? k : k - design->inputs, lgp_design_row(design, row)[k],
                    LGP_MAX_VALUE);
}

static lgp_status find_ranges(lgp_design *design, lgp_error *error) {
    const size_t width = lgp_design_width(design);
    for (size_t k = 0; k < width; k++) design->columns[k] = (lgp_column){.min = INFINITY, .max = -INFINITY};
    for (size_t row = 0; row < design->rows; row++) {
        for (size_t k = 0; k < width; k++) {
            const double value = design->values[row * width + k];
            lgp_column *column = &design->columns[k];
            if (!(fabs(value) <= LGP_MAX_VALUE)) {
                if (!(isnan(value) && design->has_gaps && k >= design->inputs))
                    return refuse_value(design, row, k, error);
                column->missing++;
            }
            if (value < column->min) column->min = value;
            if (value > column->max) column->max = value;
        }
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

static lgp_status find_spreads(lgp_design *design, lgp_error *error) {
    const size_t count = lgp_least(design->rows, SPREAD_SAMPLE);
    lgp_entry *sample = malloc(count * sizeof *sample);
    if (!sample) return lgp_no_memory(error);
    for (size_t k = 0; k < lgp_design_width(design); k++) {
        uint32_t present = 0;
        for (size_t i = 0; i < count; i++) {
            const size_t row = count == design->rows ? i : lgp_mix(i) % design->rows;
            sample[present] = (lgp_entry){lgp_design_row(design, row)[k], present, 0};
            if (!isnan(sample[present].key)) present++;
        }
        if (present > 0) summarise(&design->columns[k], sample, present);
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

static lgp_status find_grid(lgp_design *design, lgp_error *error) {
    const lgp_design *original = lgp_original(design);
    if (!is_grid(original)) return LGP_OK;
    design->gridded = calloc(design->inputs, sizeof *design->gridded);
    if (!design->gridded) return lgp_no_memory(error);
    for (size_t k = 0; k < original->inputs; k++) design->gridded[k] = original->columns[k].levels >= GRID_LEVELS;
    return LGP_OK;
}

static lgp_index_cache *new_index_cache(void) {
    const size_t machine_bytes = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
    return lgp_index_cache_new(machine_bytes / 4, "a quarter of the machine's memory");
}

static lgp_status survey(lgp_design *design, lgp_error *error) {
    if (design->index_cache) {
        lgp_index_cache_retain(design->index_cache);
    } else {
        design->index_cache = new_index_cache();
    }
    LGP_TRY(lgp_design_check_shape(design->rows, design->inputs, design->outputs + design->extras, error));
    design->columns = malloc((lgp_design_width(design) + 1) * sizeof *design->columns);
    if (!design->index_cache || !design->columns) return lgp_no_memory(error);

    LGP_TRY(find_ranges(design, error));
    LGP_TRY(find_spreads(design, error));
    LGP_TRY(lgp_find_sites(design, error));
    return find_grid(design, error);
}

void lgp_free_rows(const lgp_design *rows) {
    free(rows->values);
    if (rows->parent) return; /* The rest are borrowed. */
    free(rows->row_noise);
    free(rows->groups);
}

lgp_status lgp_design_adopt_rows(lgp_design rows, lgp_design **made, lgp_error *error) {
    *made = NULL;
    lgp_design *design = malloc(sizeof *design);
    if (!design) {
        lgp_free_rows(&rows);
        return lgp_no_memory(error);
    }
    *design = rows;
    const lgp_status status = survey(design, error);
    if (status != LGP_OK) {
        lgp_design_free(design);
        return status;
    }
    *made = design;
    return LGP_OK;
}

lgp_status lgp_design_adopt(double *values, size_t rows, size_t inputs, size_t outputs, lgp_design **made,
                            lgp_error *error) {
    return lgp_design_adopt_rows((lgp_design){.rows = rows, .inputs = inputs, .outputs = outputs, .values = values},
                                 made, error);
}

lgp_status lgp_design_within(const lgp_design *whole, lgp_design rows, lgp_design **made, lgp_error *error) {
    rows.effort = whole->effort;
    rows.deterministic = whole->deterministic;
    rows.index_cache = whole->index_cache;
    for (size_t at = 0; at < rows.rows * (rows.inputs + 1); at++)
        rows.fingerprint = lgp_mix(rows.fingerprint ^ lgp_to_bits(rows.values[at]));
    for (size_t row = 0; rows.row_noise && row < rows.rows; row++)
        rows.fingerprint = lgp_mix(rows.fingerprint ^ lgp_to_bits(rows.row_noise[row]));
    return lgp_design_adopt_rows(rows, made, error);
}

lgp_status lgp_design_derive(const lgp_design *parent, double *values, size_t inputs, lgp_design **made,
                             lgp_error *error) {
    const lgp_design rows = {.rows = parent->rows,
                             .inputs = inputs,
                             .outputs = 1,
                             .values = values,
                             .row_noise = parent->row_noise,
                             .groups = parent->groups,
                             .parent = parent};
    return lgp_design_within(parent, rows, made, error);
}

lgp_status lgp_design_new(const double *x, const double *y, size_t rows, size_t inputs, size_t outputs,
                          lgp_design **design, lgp_error *error) {
    *design = NULL;
    LGP_TRY(lgp_design_check_shape(rows, inputs, outputs, error));
    const size_t width = inputs + outputs;
    double *values = malloc(rows * width * sizeof *values);
    if (!values) return lgp_no_memory(error);
    for (size_t row = 0; row < rows; row++) {
        memcpy(values + row * width, x + row * inputs, inputs * sizeof *x);
        memcpy(values + row * width + inputs, y + row * outputs, outputs * sizeof *y);
    }
    return lgp_design_adopt(values, rows, inputs, outputs, design, error);
}

static void leave_index_cache(lgp_design *design) {
    if (!design->index_cache) return;
    lgp_indexes_drop(design);
    lgp_index_cache_release(design->index_cache);
}

/* The designs that it owns: its views, or else its derived designs. Some may be NULL. */
static size_t inner_count(const lgp_design *design) {
    if (design->composition) return design->composition->view_count;
    return design->stages ? design->outputs : 0;
}

static lgp_design *inner_at(const lgp_design *design, size_t i) {
    return design->composition ? design->composition->views[i].design : design->stages[i].local;
}

void lgp_design_use_index_cache(lgp_design *design, lgp_index_cache *cache) {
    if (!design) return;
    lgp_index_cache_retain(cache);
    leave_index_cache(design);
    design->index_cache = cache;
    for (size_t i = 0; i < inner_count(design); i++) lgp_design_use_index_cache(inner_at(design, i), cache);
}

size_t lgp_design_own_bytes(const lgp_design *design) {
    if (!design) return 0;
    size_t columns = lgp_design_width(design);
    if (design->site_values) columns += LGP_SITE_ARRAYS * design->outputs;
    size_t bytes = design->rows * columns * sizeof(double);
    for (size_t output = 0; design->stages && output < design->outputs; output++)
        bytes +=
            lgp_surface_bytes(&design->stages[output].global) + lgp_surface_bytes(&design->stages[output].noise);
    for (size_t i = 0; i < inner_count(design); i++) bytes += lgp_design_own_bytes(inner_at(design, i));
    return bytes;
}

static size_t index_bytes(const lgp_design *design) {
    if (!design) return 0;
    size_t bytes = lgp_indexes_bytes(design);
    for (size_t i = 0; i < inner_count(design); i++) bytes += index_bytes(inner_at(design, i));
    return bytes;
}

size_t lgp_design_bytes(const lgp_design *design) { return lgp_design_own_bytes(design) + index_bytes(design); }

bool lgp_design_problem(const lgp_design *design, lgp_error *problem) {
    if (!design) return false;
    for (size_t i = 0; i < inner_count(design); i++) {
        if (lgp_design_problem(inner_at(design, i), problem)) return true;
    }
    return lgp_indexes_problem(design, problem);
}

void lgp_view_free(lgp_view *view) {
    lgp_design_free(view->design);
    free(view->encoding.ranks);
    free(view->encoding.places);
    free(view->rows);
    *view = (lgp_view){0};
}

static void free_composition(lgp_composition *composition) {
    if (!composition) return;
    for (size_t i = 0; i < composition->view_count; i++) lgp_view_free(&composition->views[i]);
    free(composition->reduction.values);
    free(composition);
}

void lgp_design_set_models(lgp_design *design, lgp_model *models) {
    for (size_t output = 0; design->stages && output < design->outputs; output++) {
        lgp_surface_free(&design->stages[output].global);
        lgp_surface_free(&design->stages[output].noise);
        lgp_design_free(design->stages[output].local);
    }
    free(design->stages);
    design->stages = NULL;
    free_composition(design->composition);
    design->composition = NULL;
    lgp_models_free(design->models, design->outputs);
    design->models = models;
}

void lgp_design_free(lgp_design *design) {
    if (!design) return;
    leave_index_cache(design);
    lgp_design_set_models(design, NULL);
    lgp_free_rows(design);
    free(design->columns);
    free(design->sites);
    free(design->site_of);
    free(design->site_values);
    free(design->gridded);
    free(design);
}
