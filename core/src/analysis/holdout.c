#include "core/src/analysis/holdout.h"

#include <stdlib.h>
#include <string.h>

#include "core/src/base/student.h"
#include "core/src/data/sites.h"

void lgp_holdout_cut(lgp_holdout *holdout, lgp_plan *plan) {
    const lgp_index *index = plan->index;
    plan->gridded = index->design->gridded;
    double sum = 0;
    for (size_t k = 0; k < index->space.dim; k++) {
        const double cell = LGP_SITE_RESOLUTION * index->design->columns[k].spread / index->space.scales[k];
        sum += cell * cell;
    }
    for (size_t i = 0; i < holdout->work.count; i++) holdout->exclusion_distances[i] = fmin(sum, 1e290);
}

/* Takes the logarithm of its cell's width along input k from each site's key. `sorted` is scratch. */
static void weigh_by_width(const lgp_design *design, size_t k, lgp_entry *sites, lgp_entry *sorted, size_t count) {
    for (uint32_t i = 0; i < count; i++) sorted[i] = (lgp_entry){lgp_design_row(design, sites[i].row)[k], i, 0};
    lgp_sort_least(sorted, count, count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && sorted[end].key == sorted[first].key) end++;
        const double width = sorted[end < count ? end : first].key - sorted[first ? first - 1 : first].key;
        for (size_t i = first; i < end && width > 0; i++) sites[sorted[i].row].key -= log(width);
    }
}

/* A grid is made dense where the response is rough, but queries fall anywhere. So its sites are drawn from a larger
 * pool, in proportion to their cells' volumes. */
static bool draw_by_volume(const lgp_design *design, lgp_entry *sites, size_t count, size_t wanted) {
    lgp_entry *sorted = malloc((count + 1) * sizeof *sorted);
    if (!sorted) return false;
    for (size_t i = 0; i < count; i++) sites[i].key = log((double)i + 1);
    for (size_t k = 0; k < design->inputs; k++) {
        if (design->gridded[k]) weigh_by_width(design, k, sites, sorted, count);
    }
    lgp_sort_least(sites, count, wanted);
    free(sorted);
    return true;
}

static size_t pool_size(const lgp_design *design, size_t most) {
    return design->gridded ? lgp_most(most, lgp_least(10 * most, design->site_count / 2)) : most;
}

/* Takes the malloc'd pool of sites, which is NULL if memory was short. */
static lgp_status draw(const lgp_design *design, size_t output, lgp_entry *sites, size_t pool, size_t most,
                       lgp_holdout *holdout, lgp_error *error) {
    const size_t dim = design->inputs;
    const size_t n = lgp_least(most, pool);
    *holdout = (lgp_holdout){.rows = calloc(n + 1, sizeof *holdout->rows),
                             .truth = calloc(n + 1, (7 + dim) * sizeof(double))};
    holdout->next = sites && pool ? nextafter(sites[pool - 1].key, 1) : 1;
    const bool allocated =
        sites && holdout->rows && holdout->truth && (!design->gridded || draw_by_volume(design, sites, pool, n));
    if (allocated) {
        double *columns = holdout->truth;
        double *points = columns + 7 * n;
        holdout->exclusion_distances = columns + n;
        holdout->work = (lgp_work){.count = n,
                                   .points = points,
                                   .exclusion_distances = holdout->exclusion_distances,
                                   .mean = columns + 2 * n,
                                   .variance = columns + 3 * n,
                                   .df = columns + 4 * n,
                                   .signal = columns + 5 * n,
                                   .nugget = columns + 6 * n};
        for (size_t i = 0; i < n; i++) {
            const double *row = lgp_design_row(design, sites[i].row);
            memcpy(points + i * dim, row, dim * sizeof *row);
            holdout->rows[i] = sites[i].row;
            holdout->truth[i] = row[dim + output];
        }
    }
    free(sites);
    return allocated ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_holdout_make(const lgp_design *design, size_t output, double from, size_t most, lgp_holdout *holdout,
                            lgp_error *error) {
    size_t pool = pool_size(design, most);
    lgp_entry *sites = lgp_first_sites(design, from, &pool);
    return draw(design, output, sites, pool, most, holdout, error);
}

lgp_status lgp_holdout_from_sample(const lgp_design *design, size_t output, const lgp_entry *sample, size_t count,
                                   size_t most, lgp_holdout *holdout, lgp_error *error) {
    const size_t pool = lgp_least(count, pool_size(design, most));
    lgp_entry *sites = malloc((pool + 1) * sizeof *sites);
    if (sites) memcpy(sites, sample, pool * sizeof *sites);
    return draw(design, output, sites, pool, most, holdout, error);
}

void lgp_holdout_free(lgp_holdout *holdout) {
    free(holdout->rows);
    free(holdout->truth);
    *holdout = (lgp_holdout){0};
}

double lgp_crps(double error, double deviation) {
    if (!(deviation > 1e-8 * fabs(error))) return fabs(error);
    const double z = error / deviation;
    return deviation * (z * erf(z * M_SQRT1_2) + (M_SQRT2 * exp(-0.5 * z * z) - 1) / sqrt(M_PI));
}

lgp_scores lgp_holdout_scores(const lgp_holdout *holdout, double level) {
    const lgp_work *work = &holdout->work;
    lgp_scores sums = {0};
    double df = 0;
    double deviations = 0;
    for (size_t i = 0; i < work->count; i++) {
        const double miss = holdout->truth[i] - work->mean[i];
        const double deviation = sqrt(work->variance[i]);
        if (work->df[i] != df) {
            df = work->df[i];
            deviations = lgp_student_deviations(level, (int)df);
        }
        sums.rmse += miss * miss;
        sums.crps += lgp_crps(miss, deviation);
        sums.coverage += fabs(miss) <= deviations * deviation;
    }
    const double n = (double)work->count;
    return (lgp_scores){sqrt(sums.rmse / n), sums.crps / n, sums.coverage / n};
}
