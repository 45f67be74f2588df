#include "core/src/analysis/holdout.h"

#include <stdlib.h>
#include <string.h>

#include "core/src/base/arena.h"
#include "core/src/base/scores.h"
#include "core/src/data/sites.h"

#define GRID_OVERDRAW 10 /* On a grid, sites are drawn from this many times as many. */

void lgp_holdout_cut(lgp_holdout *holdout, lgp_plan *plan) {
    const double distance = lgp_plan_hold_out(plan);
    for (size_t i = 0; i < holdout->work.count; i++) holdout->exclusion_distances[i] = distance;
}

/* Takes the logarithm of its cell's width along input k from each site's key. `sorted` is scratch. */
static void weigh_by_width(const lgp_design *design, size_t k, lgp_entry *sites, lgp_entry *sorted, size_t count) {
    for (uint32_t i = 0; i < count; i++) sorted[i] = (lgp_entry){lgp_design_row(design, sites[i].row)[k], i, 0};
    lgp_sort_least(sorted, count, count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        const double level = sorted[first].key;
        while (end < count && sorted[end].key == level) end++;
        const double below = first > 0 ? sorted[first - 1].key : level;
        const double above = end < count ? sorted[end].key : level;
        if (above == below) continue;
        for (size_t i = first; i < end; i++) sites[sorted[i].row].key -= log(above - below);
    }
}

/* A grid is made dense where the response is rough, but queries fall anywhere. So its sites are drawn in proportion
 * to their cells' volumes. The drawn ones are moved to the front. */
static lgp_status draw_by_volume(const lgp_design *design, lgp_entry *sites, size_t count, size_t wanted,
                                 lgp_error *error) {
    lgp_entry *sorted = malloc((count + 1) * sizeof *sorted);
    if (!sorted) return lgp_no_memory(error);
    for (size_t i = 0; i < count; i++) sites[i].key = log((double)i + 1);
    for (size_t k = 0; k < design->inputs; k++) {
        if (design->gridded[k]) weigh_by_width(design, k, sites, sorted, count);
    }
    lgp_sort_least(sites, count, wanted);
    free(sorted);
    return LGP_OK;
}

static size_t sites_to_draw_from(const lgp_design *design, size_t most) {
    if (!design->gridded) return most;
    return lgp_most(most, lgp_least(GRID_OVERDRAW * most, design->site_count / 2));
}

/* Returns the room for the points. */
static double *lay_out(lgp_holdout *holdout, lgp_arena *arena, size_t count, size_t inputs) {
    lgp_work *work = &holdout->work;
    double **columns[] = {&holdout->truth, &holdout->exclusion_distances,
                          &work->mean,     &work->variance,
                          &work->df,       &work->nugget,
                          &work->signal,   &work->unexplained};
    for (size_t i = 0; i < LGP_COUNT(columns); i++) *columns[i] = lgp_take_doubles(arena, count);
    holdout->rows = lgp_take(arena, count, sizeof *holdout->rows);
    holdout->groups = lgp_take(arena, count, sizeof *holdout->groups);
    return lgp_take_doubles(arena, count * inputs);
}

static lgp_status hold(const lgp_design *design, size_t output, const lgp_entry *sites, size_t count,
                       lgp_holdout *holdout, lgp_error *error) {
    const size_t inputs = design->inputs;

    lgp_arena arena = {0};
    lay_out(holdout, &arena, count, inputs);
    holdout->memory = calloc(arena.used + 1, 1);
    if (!holdout->memory) return lgp_no_memory(error);
    double *points = lay_out(holdout, &(lgp_arena){holdout->memory, 0}, count, inputs);

    for (size_t i = 0; i < count; i++) {
        const double *row = lgp_design_row(design, sites[i].row);
        memcpy(points + i * inputs, row, inputs * sizeof *row);
        holdout->rows[i] = sites[i].row;
        if (design->groups) holdout->groups[i] = design->groups[sites[i].row];
        holdout->truth[i] = row[inputs + output];
    }
    holdout->work.count = count;
    holdout->work.points = points;
    holdout->work.exclusion_distances = holdout->exclusion_distances;
    holdout->work.excluded_groups = holdout->groups;
    return LGP_OK;
}

/* Holds out up to `most` of the sites, which it may reorder. */
static lgp_status draw(const lgp_design *design, size_t output, lgp_entry *sites, size_t site_count, size_t most,
                       lgp_holdout *holdout, lgp_error *error) {
    const size_t count = lgp_least(most, site_count);
    holdout->next = site_count ? nextafter(sites[site_count - 1].key, 1) : 1;
    if (design->gridded) LGP_TRY(draw_by_volume(lgp_original(design), sites, site_count, count, error));
    return hold(design, output, sites, count, holdout, error);
}

lgp_status lgp_holdout_make(const lgp_design *design, size_t output, double from, size_t most, lgp_holdout *holdout,
                            lgp_error *error) {
    *holdout = (lgp_holdout){0};
    size_t site_count = sites_to_draw_from(design, most);
    lgp_entry *sites = lgp_first_sites(design, from, &site_count);
    if (!sites) return lgp_no_memory(error);
    const lgp_status status = draw(design, output, sites, site_count, most, holdout, error);
    free(sites);
    return status;
}

lgp_status lgp_holdout_from_sample(const lgp_design *design, size_t output, const lgp_entry *sample, size_t count,
                                   size_t most, lgp_holdout *holdout, lgp_error *error) {
    *holdout = (lgp_holdout){0};
    const size_t site_count = lgp_least(count, sites_to_draw_from(design, most));
    lgp_entry *sites = malloc((site_count + 1) * sizeof *sites);
    if (!sites) return lgp_no_memory(error);
    memcpy(sites, sample, site_count * sizeof *sites);
    const lgp_status status = draw(design, output, sites, site_count, most, holdout, error);
    free(sites);
    return status;
}

void lgp_holdout_free(lgp_holdout *holdout) {
    free(holdout->memory);
    *holdout = (lgp_holdout){0};
}

double lgp_holdout_error(const lgp_holdout *holdout) {
    lgp_miss_sums sums = {0};
    for (size_t i = 0; i < holdout->work.count; i++) lgp_add_miss(&sums, holdout->truth[i] - holdout->work.mean[i]);
    return lgp_error_of(sums);
}
