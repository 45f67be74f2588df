#include "core/src/data/sites.h"

#include <stdlib.h>

#define COPY_TOLERANCE 1e-6 /* Of the output's spread. Rows that agree this well are copies, not replicates. */

/* Adding 0 makes -0 hash as 0 does. */
static uint64_t absorb(uint64_t hash, double value) { return lgp_mix(hash ^ lgp_to_bits(value + 0.0)); }

/* The cell of a fine grid that a row's input falls in. */
static double cell_of(const lgp_design *design, size_t row, size_t k) {
    const lgp_column *column = &design->columns[k];
    if (column->spread == 0) return 0;
    const double offset = lgp_design_row(design, row)[k] - column->centre;
    return floor(offset / (column->spread * LGP_SITE_RESOLUTION) + LGP_CELL_OFFSET);
}

static bool same_site(const lgp_design *design, size_t row, size_t other) {
    for (size_t k = 0; k < design->inputs; k++) {
        if (cell_of(design, row, k) != cell_of(design, other, k)) return false;
    }
    return true;
}

/* Sets first[row] to the first row at the same site, and counts the sites. */
static lgp_status group_rows(lgp_design *design, uint32_t *first, lgp_error *error) {
    size_t capacity = 16;
    while (capacity < 2 * design->rows) capacity *= 2;
    uint32_t *table = malloc(capacity * sizeof *table); /* Open addressing over rows. */
    if (!table) return lgp_no_memory(error);
    for (size_t at = 0; at < capacity; at++) table[at] = LGP_NO_ROW;

    /* Hashing in a pass of its own lets the misses of the cache in the next pass overlap. */
    uint32_t *hashes = first;
    for (size_t row = 0; row < design->rows; row++) {
        uint64_t hash = 0;
        for (size_t k = 0; k < design->inputs; k++) hash = absorb(hash, cell_of(design, row, k));
        hashes[row] = (uint32_t)hash;
    }
    for (size_t row = 0; row < design->rows; row++) {
        size_t at = hashes[row] & (capacity - 1);
        while (table[at] != LGP_NO_ROW && !same_site(design, table[at], row)) at = (at + 1) & (capacity - 1);
        if (table[at] == LGP_NO_ROW) {
            table[at] = (uint32_t)row;
            design->site_count++;
        }
        first[row] = table[at];
    }
    free(table);
    return LGP_OK;
}

/* Each row counts by the inverse of its known noise. */
static lgp_response merge_weighted(const lgp_design *design, const lgp_response *by_row, double *mean,
                                   double *nugget_factor) {
    double *precision = nugget_factor;
    for (size_t row = 0; row < design->rows; row++) {
        const size_t site = design->site_of[row];
        precision[site] += 1 / design->row_noise[row];
        mean[site] += (lgp_response_at(by_row, row) - mean[site]) / (design->row_noise[row] * precision[site]);
    }
    for (size_t row = 0; row < design->rows; row++)
        nugget_factor[row] = precision[row] > 0 ? 1 / precision[row] : 1;
    return (lgp_response){.y = mean, .stride = 1, .nugget_factor = nugget_factor};
}

lgp_response lgp_merge_sites(const lgp_design *design, const lgp_response *by_row, double spread, double *arrays) {
    double *mean = arrays;
    double *nugget_factor = mean + design->rows;
    double *within = nugget_factor + design->rows;
    if (design->row_noise) return merge_weighted(design, by_row, mean, nugget_factor);

    /* Welford's update. The count and the sum of squares are kept where the results will go. */
    double *count = nugget_factor;
    double *squares = within;
    for (size_t row = 0; row < design->rows; row++) {
        const size_t site = design->site_of[row];
        const double y = lgp_response_at(by_row, row);
        const double step = y - mean[site];
        count[site]++;
        mean[site] += step / count[site];
        squares[site] += step * (y - mean[site]);
    }

    for (size_t row = 0; row < design->rows; row++) {
        const double variance = count[row] > 1 ? squares[row] / (count[row] - 1) : 0;
        const bool replicated = sqrt(variance) > COPY_TOLERANCE * spread;
        within[row] = replicated ? variance : 0;
        nugget_factor[row] = replicated ? 1 / count[row] : 1;
    }
    return (lgp_response){.y = mean, .stride = 1, .nugget_factor = nugget_factor, .within = within};
}

static lgp_status merge_rows(lgp_design *design, lgp_error *error) {
    design->sites = malloc(design->site_count * sizeof *design->sites);
    design->site_values = calloc(LGP_SITE_ARRAYS * design->outputs * design->rows, sizeof *design->site_values);
    if (!design->sites || !design->site_values) return lgp_no_memory(error);
    size_t listed = 0;
    for (size_t row = 0; row < design->rows; row++) {
        if (design->site_of[row] == row) design->sites[listed++] = (uint32_t)row;
    }
    for (size_t output = 0; output < design->outputs; output++) {
        const lgp_response by_row = lgp_design_response(design, output, LGP_RAW_ROWS);
        lgp_merge_sites(design, &by_row, lgp_output_column(design, output)->spread,
                        design->site_values + LGP_SITE_ARRAYS * output * design->rows);
    }
    return LGP_OK;
}

lgp_status lgp_find_sites(lgp_design *design, lgp_error *error) {
    const lgp_design *parent = design->parent;
    design->site_of = calloc(design->rows, sizeof *design->site_of);
    if (!design->site_of) return lgp_no_memory(error);
    if (parent) {
        design->site_count = parent->site_count;
        if (parent->site_of) memcpy(design->site_of, parent->site_of, design->rows * sizeof *design->site_of);
    } else {
        LGP_TRY(group_rows(design, design->site_of, error));
    }
    if (design->site_count < design->rows) return merge_rows(design, error);
    free(design->site_of);
    design->site_of = NULL;
    return LGP_OK;
}

double lgp_site_order(const lgp_design *design, size_t row) {
    design = lgp_original(design);
    uint64_t hash = 1;
    for (size_t k = 0; k < design->inputs; k++) hash = absorb(hash, lgp_design_row(design, row)[k]);
    return lgp_unit_interval(hash);
}

lgp_entry *lgp_first_sites(const lgp_design *design, double from, size_t *count) {
    const size_t wanted = *count;
    const size_t room = 2 * wanted + 1;
    lgp_entry *entries = malloc(room * sizeof *entries);
    if (!entries) return NULL;

    size_t held = 0;
    double limit = 1;
    for (size_t site = 0; site < design->site_count; site++) {
        const uint32_t row = lgp_site_row(design, site);
        const double order = lgp_site_order(design, row);
        if (order < from || order > limit) continue;
        entries[held++] = (lgp_entry){order, row, 0};
        if (held == room) {
            lgp_select(entries, held, wanted);
            held = wanted;
            limit = entries[wanted].key;
        }
    }
    *count = lgp_least(wanted, held);
    lgp_sort_least(entries, held, *count);
    return entries;
}
