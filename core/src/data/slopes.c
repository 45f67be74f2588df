#include "core/src/data/slopes.h"

#include <stdlib.h>

#include "core/src/base/arena.h"

#define BENDING_ROUNDS 3

double lgp_probe_step(const lgp_column *column, double value) {
    const double range = column->max - column->min;
    const double reach = column->min > 0 ? fmin(range, value * log(column->max / column->min)) : range;
    return LGP_PROBE_STEP * (value > column->centre ? -reach : reach);
}

static bool is_believed(const lgp_numbers *noises, const lgp_probe *probe) {
    return probe->input < noises->count && noises->values[probe->input] >= 0;
}

size_t lgp_count_probes(const lgp_design *design, const lgp_numbers *noises) {
    size_t count = 0;
    for (size_t p = 0; design->probes && p < design->probes->count; p++)
        count += is_believed(noises, &design->probes->items[p]);
    return count;
}

lgp_status lgp_add_probes(const lgp_design *design, const lgp_link *link, const lgp_numbers *noises,
                          lgp_observation **observations, size_t *count, lgp_error *error) {
    const lgp_probes *probes = design->probes;
    lgp_observation *all = malloc((*count + lgp_count_probes(design, noises) + 1) * sizeof *all);
    if (!all) return lgp_no_memory(error);
    size_t next = 0;
    size_t p = 0;
    for (const lgp_observation *site = *observations; site < *observations + *count; site++) {
        const double unit = lgp_link_unit(link, lgp_off_scale(&link->scale, lgp_user_mean(&link->map, site->y)));
        all[next++] = *site;
        for (uint32_t behind = 1; probes && p < probes->count && probes->items[p].row == site->row; p++) {
            if (!is_believed(noises, &probes->items[p])) continue;
            const double rise = probes->items[p].rise / unit;
            all[next++] = (lgp_observation){.row = site->row,
                                            .inputs = probes->points + p * design->inputs,
                                            .y = site->y + rise,
                                            .count = 1,
                                            .noise = site->noise / site->count,
                                            .behind = behind++,
                                            .rise = rise,
                                            .rise_nugget = noises->values[probes->items[p].input]};
        }
    }
    free(*observations);
    *observations = all;
    *count = next;
    return LGP_OK;
}

static double mean_at(const lgp_surface *surface, const lgp_simd *simd, const double *inputs) {
    _Alignas(LGP_ALIGNMENT) double k[LGP_MOST_CENTRES];
    double q[LGP_MOST_FEATURES];
    lgp_form_place(surface->form, inputs, q, 1);
    return lgp_surface_mean(surface, simd, q, k);
}

static void bend_once(const lgp_surface *surface, const lgp_simd *simd, lgp_observation *observations) {
    double at_site = 0;
    for (lgp_observation *one = observations; one < observations + surface->count; one++) {
        if (!one->behind) {
            at_site = mean_at(surface, simd, one->inputs);
            continue;
        }
        const lgp_observation *site = one - one->behind;
        double mirrored[LGP_MAX_INPUTS];
        for (size_t k = 0; k < surface->form->inputs; k++) mirrored[k] = 2 * site->inputs[k] - one->inputs[k];
        one->y = site->y + one->rise +
                 0.5 * (mean_at(surface, simd, one->inputs) + mean_at(surface, simd, mirrored)) - at_site;
    }
}

lgp_status lgp_bend_probes(const lgp_form *form, lgp_observation *observations, size_t count, const lgp_simd *simd,
                           lgp_error *error) {
    lgp_surface surface;
    double *factor;
    const lgp_status status = lgp_condition(&surface, form, observations, count, simd, &factor, error);
    for (int round = 0; round < BENDING_ROUNDS && status == LGP_OK; round++) {
        if (round > 0) lgp_weigh_observations(&surface, observations, NULL, factor);
        bend_once(&surface, simd, observations);
    }
    free(factor);
    lgp_surface_free(&surface);
    return status;
}
