#include "core/src/data/observations.h"

#include <stdlib.h>

#include "core/src/base/arena.h"
#include "core/src/base/blas.h"
#include "core/src/data/sites.h"

/* Leaves their responses unset. */
static lgp_observation *list_sites(const lgp_design *design, const lgp_entry *sample, size_t count) {
    lgp_observation *observations = calloc(count + 1, sizeof *observations);
    for (size_t i = 0; observations && i < count; i++) {
        const uint32_t row = sample ? sample[i].row : lgp_site_row(design, i);
        observations[i] = (lgp_observation){.row = row,
                                            .inputs = lgp_design_row(design, row),
                                            .count = 1,
                                            .noise = design->row_noise ? design->row_noise[row] : 1};
    }
    return observations;
}

/* The mean of a site's logarithms is not the logarithm of its mean, so repeated rows are averaged afresh. */
static lgp_status merge_repeats(const lgp_design *design, const double *responses, lgp_observation *observations,
                                size_t count, lgp_error *error) {
    double *arrays = calloc(LGP_SITE_ARRAYS * design->rows, sizeof *arrays);
    if (!arrays) return lgp_no_memory(error);
    const lgp_response merged = lgp_merge_sites(design, &(lgp_response){.y = responses, .stride = 1}, 1, arrays);
    for (lgp_observation *one = observations; one < observations + count; one++) {
        one->y = merged.y[one->row];
        if (design->row_noise) one->noise = merged.nugget_factor[one->row];
        if (design->deterministic || design->row_noise) continue;
        one->count = 1 / merged.nugget_factor[one->row];
        one->within = merged.within[one->row];
    }
    free(arrays);
    return LGP_OK;
}

lgp_status lgp_observe(const lgp_design *design, size_t output, const lgp_link *link, const lgp_entry *sample,
                       size_t count, lgp_observation **made, lgp_error *error) {
    *made = list_sites(design, sample, count);
    if (!*made) return lgp_no_memory(error);
    const lgp_response raw = lgp_design_response(design, output, LGP_RAW_ROWS);
    for (lgp_observation *one = *made; one < *made + count; one++)
        one->y = lgp_link_response(link, lgp_response_at(&raw, one->row));
    if (!design->site_of) return LGP_OK;

    double *responses = malloc(design->rows * sizeof *responses);
    if (!responses) return lgp_no_memory(error);
    for (size_t row = 0; row < design->rows; row++)
        responses[row] = lgp_link_response(link, lgp_response_at(&raw, row));
    const lgp_status status = merge_repeats(design, responses, *made, count, error);
    free(responses);
    return status;
}

lgp_status lgp_observe_responses(const lgp_design *design, const double *responses, lgp_observation **made,
                                 lgp_error *error) {
    *made = list_sites(design, NULL, design->site_count);
    if (!*made) return lgp_no_memory(error);
    if (design->site_of) return merge_repeats(design, responses, *made, design->site_count, error);
    for (size_t row = 0; row < design->rows; row++) (*made)[row].y = responses[row];
    return LGP_OK;
}

lgp_status lgp_observe_noise(lgp_observation *observations, size_t count, const lgp_expansion *noise,
                             const lgp_design *design, lgp_error *error) {
    if (noise->rows.count == 0) return LGP_OK;
    const lgp_simd *simd;
    lgp_surface surface;
    LGP_TRY(lgp_simd_choose(&simd, error));
    LGP_TRY(lgp_surface_of(&surface, noise, design, 0, error));

    _Alignas(LGP_ALIGNMENT) double k[LGP_MOST_CENTRES];
    double q[LGP_MOST_FEATURES];
    for (size_t i = 0; i < count; i++) {
        lgp_form_place(&noise->form, observations[i].inputs, q, 1);
        observations[i].noise = lgp_noise_factor(lgp_surface_mean(&surface, simd, q, k));
    }
    lgp_surface_free(&surface);
    return LGP_OK;
}

void lgp_share_nuggets(const lgp_surface *surface, const void *observations, double *matrix) {
    const lgp_observation *all = observations;
    for (size_t i = 0; i < surface->count; i++) {
        for (size_t j = i - all[i].behind; j < i; j++)
            matrix[j * surface->stride + i] += lgp_shared_nugget(surface->form, &all[i]);
    }
}

void lgp_weigh_observations(const lgp_surface *surface, const lgp_observation *observations, const int *order,
                            const double *factor) {
    for (size_t i = 0; i < surface->count; i++)
        surface->weights[i] = observations[i].y - surface->form->values[LGP_LEVEL];
    if (order) lgp_reorder(surface->weights, order, surface->count);
    lgp_solve_forward(factor, surface->count, surface->stride, surface->weights);
    lgp_solve_backward(factor, surface->count, surface->stride, surface->weights);
}

lgp_status lgp_condition_in_order(lgp_surface *surface, const lgp_form *form, const lgp_observation *observations,
                                  size_t count, const lgp_simd *simd, int *order, double **factor,
                                  lgp_error *error) {
    *factor = NULL;
    LGP_TRY(lgp_surface_open(surface, form, count, error));
    *factor = lgp_surface_matrix(surface);
    if (!*factor) return lgp_no_memory(error);

    double *nuggets = surface->weights;
    for (size_t i = 0; i < count; i++) {
        lgp_surface_place(surface, i, observations[i].inputs);
        nuggets[i] = lgp_shared_nugget(form, &observations[i]) + observations[i].rise_nugget;
    }
    LGP_TRY(lgp_surface_factor(surface, simd, &(lgp_nuggets){nuggets, lgp_share_nuggets, observations}, order,
                               *factor, error));
    lgp_weigh_observations(surface, observations, order, *factor);
    return LGP_OK;
}
