#include "core/src/data/sites.h"

#include <stdlib.h>

#include "core/src/base/formulas.h"
#include "core/src/base/pages.h"

#define COPY_TOLERANCE 1e-6 /* Of the output's spread. Rows that agree this well are copies, not replicates. */

#define LEAST_TABLE 4096 /* So that the old rows of a design seldom meet one of a few new ones. */
#define ROWS_AHEAD 16

/* Adding 0 makes -0 hash as 0 does. */
static uint64_t absorb(uint64_t hash, double value) { return lgp_mix(hash ^ lgp_to_bits(value + 0.0)); }

/* Names the cell of a fine grid that a row's input falls in. The large term rounds it to a whole number. */
static uint64_t cell_of(const lgp_design *design, size_t row, size_t k) {
    const lgp_column *column = &design->columns[k];
    if (column->spread == 0) return 0;
    const double offset = lgp_design_row(design, row)[k] - column->centre;
    return lgp_to_bits(offset / (column->spread * LGP_SITE_RESOLUTION) + (LGP_CELL_OFFSET - 0.5) + 0x1.8p52);
}

static bool same_site(const lgp_design *design, size_t row, size_t other) {
    for (size_t k = 0; k < design->inputs; k++) {
        if (cell_of(design, row, k) != cell_of(design, other, k)) return false;
    }
    return true;
}

/* Hashing in a pass of its own lets the misses of the cache in the next pass overlap. */
static void hash_rows(lgp_design *design, size_t first_row) {
    const uint64_t odd_factor = lgp_mix(0) | 1;
    for (size_t row = first_row; row < design->rows; row++) {
        uint64_t sum = 0;
        for (size_t k = 0; k < design->inputs; k++) sum = (sum + cell_of(design, row, k)) * odd_factor;
        design->site_hashes[row] = (uint32_t)lgp_mix(sum);
    }
}

/* The first rows of some sites, by open addressing. */
typedef struct {
    uint32_t *rows;
    size_t mask;
} site_table;

static lgp_status open_table(site_table *table, size_t count, lgp_error *error) {
    size_t capacity = LEAST_TABLE;
    while (capacity < 2 * count) capacity *= 2;
    *table = (site_table){lgp_allocate_pages(capacity * sizeof *table->rows), capacity - 1};
    if (!table->rows) return lgp_no_memory(error);
    for (size_t at = 0; at < capacity; at++) table->rows[at] = LGP_NO_ROW;
    return LGP_OK;
}

/* The place of a row's site, which holds LGP_NO_ROW if the table lacks it. */
static inline uint32_t *look_up(const site_table *table, const lgp_design *design, size_t row) {
    const uint32_t *hashes = design->site_hashes;
    size_t at = hashes[row] & table->mask;
    while (table->rows[at] != LGP_NO_ROW) {
        if (hashes[table->rows[at]] == hashes[row] && same_site(design, table->rows[at], row)) break;
        at = (at + 1) & table->mask;
    }
    return &table->rows[at];
}

/* Sets first[i] to the first row at the same site as row first_row + i, and counts the sites that are new. */
static lgp_status group_rows(lgp_design *design, size_t first_row, uint32_t *first, lgp_error *error) {
    site_table table;
    LGP_TRY(open_table(&table, design->rows - first_row, error));
    for (size_t row = first_row; row < design->rows; row++) {
        if (row + ROWS_AHEAD < design->rows)
            __builtin_prefetch(&table.rows[design->site_hashes[row + ROWS_AHEAD] & table.mask]);
        uint32_t *place = look_up(&table, design, row);
        if (*place == LGP_NO_ROW) *place = (uint32_t)row;
        first[row - first_row] = *place;
    }
    for (size_t row = 0; row < first_row; row++) {
        uint32_t *place = look_up(&table, design, row);
        if (*place != LGP_NO_ROW && row < *place) *place = (uint32_t)row;
    }
    for (size_t row = first_row; row < design->rows; row++) {
        if (first_row > 0) first[row - first_row] = *look_up(&table, design, row);
        if (first[row - first_row] == row) design->site_count++;
    }
    free(table.rows);
    return LGP_OK;
}

bool lgp_keeps_sites(const lgp_design *design, const lgp_design *earlier) {
    design = lgp_original(design);
    earlier = lgp_original(earlier);
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        if (column->centre != earlier->columns[k].centre || column->spread != earlier->columns[k].spread)
            return false;
    }
    return true;
}

/* Sets site_count, and site_of if any row repeats. The rows of `earlier` keep their sites. */
static lgp_status find_repeats(lgp_design *design, const lgp_design *earlier, lgp_error *error) {
    const size_t known = earlier ? earlier->rows : 0;
    const size_t count = design->rows - known;
    uint32_t *first = lgp_allocate_pages((count + 1) * sizeof *first);
    design->site_hashes = lgp_allocate_pages(design->rows * sizeof *design->site_hashes);
    lgp_status status = first && design->site_hashes ? LGP_OK : lgp_no_memory(error);
    if (status != LGP_OK) goto done;
    if (earlier) {
        memcpy(design->site_hashes, earlier->site_hashes, known * sizeof *design->site_hashes);
        design->site_count = earlier->site_count;
    }
    hash_rows(design, known);
    status = group_rows(design, known, first, error);
    if (status != LGP_OK || design->site_count == design->rows) goto done;

    design->site_of = malloc(design->rows * sizeof *design->site_of);
    if (!design->site_of) {
        status = lgp_no_memory(error);
        goto done;
    }
    for (size_t row = 0; row < known; row++)
        design->site_of[row] = earlier->site_of ? earlier->site_of[row] : (uint32_t)row;
    memcpy(design->site_of + known, first, count * sizeof *first);
done:
    free(first);
    return status;
}

static lgp_status copy_repeats(lgp_design *design, const lgp_design *parent, lgp_error *error) {
    design->site_count = parent->site_count;
    if (!parent->site_of) return LGP_OK;
    design->site_of = malloc(design->rows * sizeof *design->site_of);
    if (!design->site_of) return lgp_no_memory(error);
    memcpy(design->site_of, parent->site_of, design->rows * sizeof *design->site_of);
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

lgp_status lgp_find_sites(lgp_design *design, const lgp_design *earlier, lgp_error *error) {
    if (design->parent) {
        LGP_TRY(copy_repeats(design, design->parent, error));
    } else {
        const bool goes_on = earlier && earlier->site_hashes && lgp_keeps_sites(design, earlier);
        LGP_TRY(find_repeats(design, goes_on ? earlier : NULL, error));
    }
    if (design->rows < LGP_LARGE_ROWS) {
        free(design->site_hashes);
        design->site_hashes = NULL;
    }
    return design->site_of ? merge_rows(design, error) : LGP_OK;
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
