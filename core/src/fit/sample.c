#include "core/src/fit/sample.h"

#include <stdlib.h>

#include "core/src/data/sites.h"

#define SAMPLE_SITES 100000
#define SAMPLE_VALUES 2000000 /* Sites times inputs. */

/* Sites crowd, or are near, if they share a cell this wide beside the spacing of evenly spread ones. */
#define CROWD_SPACINGS 0.1
#define NEAR_SPACINGS 0.4

#define BULK_TAIL 0.02 /* The share of the sites on each side that is not of the bulk. */
#define STRAY_WIDTHS 20

#define MOST_KEPT 0.8  /* If more than this share would stay, the crowds are too few to matter. */
#define FEWEST_KEPT 20 /* If fewer would, it is stray rows that make the rest look crowded. */

/* A positive input must crowd on a log scale too, or one that spans decades would seem to. */
static uint64_t cell_of(const lgp_design *design, size_t row, double cells) {
    uint64_t hash = 0;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        const double x = lgp_design_row(design, row)[k];
        if (column->spread == 0) continue;
        const double linear = (x - column->min) / (column->max - column->min);
        hash = lgp_mix(hash ^ (uint64_t)(cells * linear + LGP_CELL_OFFSET));
        const double decades = column->min > 0 ? log(column->max) - log(column->min) : 0;
        if (decades > 1)
            hash = lgp_mix(hash ^ (uint64_t)(cells * (log(x) - log(column->min)) / decades + LGP_CELL_OFFSET));
    }
    return hash;
}

/* Marks each cell's earliest row in its `slot`, and returns how many those are. The cells' width is a power of two.
 * Both keep the choice the same as a table grows. `cells` is scratch. */
static size_t mark_first_of_cells(const lgp_design *design, lgp_entry *sample, size_t count, double spacings,
                                  lgp_entry *cells) {
    double varying = 0;
    for (size_t k = 0; k < design->inputs; k++) varying += design->columns[k].spread > 0;
    const double across = exp2(round(log2((double)count) / varying - log2(spacings)));
    for (uint32_t i = 0; i < count; i++)
        cells[i] = (lgp_entry){lgp_unit_interval(cell_of(design, sample[i].row, across)), sample[i].row, i};
    lgp_sort_least(cells, count, count);

    size_t marked = 0;
    for (size_t i = 0; i < count; i++) {
        const bool first = i == 0 || cells[i].key != cells[i - 1].key;
        sample[cells[i].slot].slot = first;
        marked += first;
    }
    return marked;
}

static size_t keep_marked(lgp_entry *sample, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (sample[i].slot) sample[kept++] = sample[i];
    }
    return kept;
}

static size_t thin_crowds(const lgp_design *design, lgp_entry *sample, size_t count, lgp_entry *scratch) {
    const size_t marked = mark_first_of_cells(design, sample, count, CROWD_SPACINGS, scratch);
    if (design->gridded || marked < FEWEST_KEPT || (double)marked > MOST_KEPT * (double)count) return count;
    return keep_marked(sample, count);
}

lgp_bulk lgp_bulk_of(const lgp_design *design, size_t k, const lgp_entry *sites, size_t count, double widths,
                     lgp_entry *scratch) {
    for (uint32_t i = 0; i < count; i++) scratch[i] = (lgp_entry){lgp_design_row(design, sites[i].row)[k], i, 0};
    const double low = lgp_quantile(scratch, count, BULK_TAIL);
    const double high = lgp_quantile(scratch, count, 1 - BULK_TAIL);
    const double reach = high > low ? widths * (high - low) : INFINITY;
    return (lgp_bulk){low - reach, high + reach};
}

/* Their errors would drown those of every other site. */
static size_t drop_strays(const lgp_design *design, lgp_entry *sample, size_t count, lgp_entry *scratch) {
    size_t strays = 0;
    for (size_t i = 0; i < count; i++) sample[i].slot = true;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_bulk bulk = lgp_bulk_of(design, k, sample, count, STRAY_WIDTHS, scratch);
        for (size_t i = 0; i < count; i++) {
            const double x = lgp_design_row(design, sample[i].row)[k];
            if (!sample[i].slot || (x >= bulk.low && x <= bulk.high)) continue;
            sample[i].slot = false;
            strays++;
        }
    }
    return (double)(count - strays) < MOST_KEPT * (double)count ? count : keep_marked(sample, count);
}

lgp_status lgp_draw_sample(const lgp_design *design, lgp_entry **drawn, size_t *count, lgp_error *error) {
    *count = lgp_least(design->site_count, lgp_least(SAMPLE_SITES, SAMPLE_VALUES / design->inputs));
    lgp_entry *sample = lgp_first_sites(design, 0, count);
    *drawn = sample;
    lgp_entry *scratch = sample ? malloc(*count * sizeof *scratch) : NULL;
    if (!scratch) return lgp_no_memory(error);
    *count = thin_crowds(design, sample, *count, scratch);
    *count = drop_strays(design, sample, *count, scratch);
    free(scratch);
    return LGP_OK;
}

lgp_status lgp_put_near_sites_last(const lgp_design *design, const lgp_entry *sample, size_t count,
                                   lgp_entry *reordered, size_t *apart, lgp_error *error) {
    lgp_entry *marked = malloc(count * sizeof *marked);
    if (!marked) return lgp_no_memory(error);
    memcpy(marked, sample, count * sizeof *marked);
    *apart = mark_first_of_cells(design, marked, count, NEAR_SPACINGS, reordered);
    if (design->gridded || *apart < FEWEST_KEPT) *apart = count;

    size_t next_apart = 0;
    size_t next_near = *apart;
    for (size_t i = 0; i < count; i++) {
        const bool is_near = *apart < count && !marked[i].slot;
        reordered[is_near ? next_near++ : next_apart++] = sample[i];
    }
    free(marked);
    return LGP_OK;
}
