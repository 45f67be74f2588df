#include "core/src/data/sites.h"

#include <stdlib.h>
#include <string.h>

static uint64_t absorb(uint64_t hash, double value) {
    return lgp_mix(hash ^ lgp_to_bits(value + 0.0));
} /* -0 is 0. */

/* The cell of a fine grid that a value falls in. The odd offset keeps round numbers away from the cells' edges. */
static double cell(double value, const lgp_column *column) {
    if (column->spread == 0) return 0;
    return floor((value - column->centre) / (column->spread * LGP_SITE_RESOLUTION) + 0.4142);
}

static bool same_cell(const lgp_design *design, size_t a, size_t b) {
    for (size_t k = 0; k < design->inputs; k++) {
        if (cell(lgp_design_row(design, a)[k], &design->columns[k]) !=
            cell(lgp_design_row(design, b)[k], &design->columns[k]))
            return false;
    }
    return true;
}

/* Sets first[row] to the first row in the same cell, and returns the number of sites, or 0 if memory is short. */
static size_t group_rows(const lgp_design *design, uint32_t *first) {
    size_t capacity = 16;
    size_t sites = 0;
    while (capacity < 2 * design->rows) capacity *= 2;
    uint32_t *table = malloc(capacity * sizeof *table); /* Open addressing over rows. */
    if (!table) return 0;
    memset(table, 0xff, capacity * sizeof *table);
    for (size_t i = 0; i < design->rows; i++) {
        uint64_t hash = 0;
        for (size_t k = 0; k < design->inputs; k++)
            hash = absorb(hash, cell(lgp_design_row(design, i)[k], &design->columns[k]));
        first[i] = (uint32_t)hash;
    }
    for (size_t i = 0; i < design->rows; i++) {
        size_t at = first[i] & (capacity - 1);
        while (table[at] != LGP_NO_ROW && !same_cell(design, table[at], i)) at = (at + 1) & (capacity - 1);
        if (table[at] == LGP_NO_ROW) {
            table[at] = (uint32_t)i;
            sites++;
        }
        first[i] = table[at];
    }
    free(table);
    return sites;
}

static void merge_output(lgp_design *design, const uint32_t *first, size_t output) {
    double *mean = design->merged + 3 * output * design->rows;
    double *nugget_factor = mean + design->rows;
    double *within = nugget_factor + design->rows;
    for (size_t i = 0; i < design->rows; i++) { /* Welford's update, with the count in `share`. */
        const size_t site = first[i];
        const double y = lgp_design_row(design, i)[design->inputs + output];
        const double step = y - mean[site];
        mean[site] += step / ++nugget_factor[site];
        within[site] += step * (y - mean[site]);
    }
    const double negligible = 1e-6 * design->columns[design->inputs + output].spread;
    for (size_t i = 0; i < design->rows; i++) {
        /* Rows that agree in the response too are copies of one observation, not replicates. */
        const bool replicated = nugget_factor[i] > 1 && sqrt(within[i] / (nugget_factor[i] - 1)) > negligible;
        within[i] = replicated ? within[i] / (nugget_factor[i] - 1) : 0;
        nugget_factor[i] = replicated ? 1 / nugget_factor[i] : 1;
    }
}

lgp_status lgp_find_sites(lgp_design *design, lgp_error *error) {
    uint32_t *first = malloc(design->rows * sizeof *first);
    design->site_count = first ? group_rows(design, first) : 0;
    bool allocated = design->site_count > 0;
    if (allocated && design->site_count < design->rows) {
        design->sites = malloc(design->site_count * sizeof *design->sites);
        design->merged = calloc(3 * design->outputs * design->rows, sizeof *design->merged);
        allocated = design->sites && design->merged;
        for (size_t i = 0, count = 0; allocated && i < design->rows; i++) {
            if (first[i] == i) design->sites[count++] = (uint32_t)i;
        }
        for (size_t o = 0; allocated && o < design->outputs; o++) merge_output(design, first, o);
    }
    free(first);
    return allocated ? LGP_OK : lgp_no_memory(error);
}

double lgp_site_order(const lgp_design *design, size_t row) {
    uint64_t hash = 1;
    for (size_t k = 0; k < design->inputs; k++) hash = absorb(hash, lgp_design_row(design, row)[k]);
    return (double)(hash >> 11) * 0x1p-53;
}

lgp_entry *lgp_first_sites(const lgp_design *design, double from, size_t *count) {
    const size_t wanted = *count;
    const size_t room = 2 * wanted + 1;
    lgp_entry *entries = malloc(room * sizeof *entries);
    if (!entries) return NULL;
    size_t held = 0;
    double limit = 1;
    for (size_t i = 0; i < design->site_count; i++) {
        const uint32_t row = design->sites ? design->sites[i] : (uint32_t)i;
        const double order = lgp_site_order(design, row);
        if (order < from || order > limit) continue;
        entries[held++] = (lgp_entry){order, row, 0};
        if (held < room) continue;
        lgp_select(entries, held, wanted);
        held = wanted;
        limit = entries[wanted].key;
    }
    *count = lgp_least(wanted, held);
    lgp_sort_least(entries, held, *count);
    return entries;
}
