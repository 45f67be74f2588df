#include "core/src/space/region.h"

#include "core/src/base/blas.h"
#include "core/src/space/relations.h"

#define ANCHOR_TRIES 64

lgp_status lgp_region_begin(lgp_region *region, size_t inputs, lgp_scratch *scratch, lgp_error *error) {
    *region = (lgp_region){.inputs = inputs, .marginals = lgp_scratch_take(scratch, inputs, sizeof(lgp_marginal))};
    return lgp_scratch_status(scratch, error);
}

static lgp_status factor_correlations(lgp_region *region, lgp_scratch *scratch, lgp_error *error) {
    const size_t inputs = region->inputs;
    region->factor = lgp_scratch_doubles(scratch, inputs * inputs);
    region->precision = lgp_scratch_doubles(scratch, inputs * inputs);
    LGP_TRY(lgp_scratch_status(scratch, error));
    memcpy(region->factor, region->correlations, inputs * inputs * sizeof(double));
    if (!lgp_cholesky(region->factor, inputs, inputs))
        return lgp_fail(error, LGP_INVALID,
                        "the correlations cannot all hold at once: their matrix, with 0 for each pair that is not "
                        "given, is not positive definite");
    memcpy(region->precision, region->factor, inputs * inputs * sizeof(double));
    lgp_invert_by_factor(region->precision, inputs, inputs);
    return LGP_OK;
}

static void mark_tied(const lgp_region *region) {
    const size_t inputs = region->inputs;
    for (size_t k = 0; k < inputs; k++) {
        bool is_tied = false;
        for (size_t r = 0; r < region->relation_count; r++)
            is_tied = is_tied || region->relations[r].weights[k] != 0;
        for (size_t j = 0; region->correlations && j < inputs; j++)
            is_tied = is_tied || (j != k && region->correlations[k * inputs + j] != 0);
        region->tied[k] = is_tied && region->marginals[k].kind == LGP_RANGED;
    }
}

static lgp_status find_anchor(const lgp_region *region, lgp_error *error) {
    lgp_random random = lgp_random_begin(0, 0);
    for (int attempt = 0; attempt < ANCHOR_TRIES; attempt++) {
        for (size_t k = 0; k < region->inputs; k++)
            region->anchor[k] =
                lgp_marginal_quantile(&region->marginals[k], attempt ? lgp_random_unit(&random) : 0.5);
        if (lgp_meet_relations(region, region->anchor)) return LGP_OK;
    }
    return lgp_fail(error, LGP_INVALID,
                    "no point within the bounds meets every relation in require: widen the bounds, or give require "
                    "as [] for none");
}

lgp_status lgp_region_open(lgp_region *region, lgp_scratch *scratch, lgp_error *error) {
    if (region->correlations) LGP_TRY(factor_correlations(region, scratch, error));
    if (region->relation_count == 0) return LGP_OK;
    region->tied = lgp_scratch_take(scratch, region->inputs, sizeof *region->tied);
    region->anchor = lgp_scratch_doubles(scratch, region->inputs);
    LGP_TRY(lgp_scratch_status(scratch, error));
    mark_tied(region);
    LGP_TRY(lgp_find_moves(region, region->tied, &region->moves, scratch, error));
    return find_anchor(region, error);
}

bool lgp_region_holds(const lgp_region *region, const double *point) {
    for (size_t k = 0; k < region->inputs; k++) {
        if (!lgp_marginal_allows(&region->marginals[k], point[k])) return false;
    }
    return lgp_meets_relations(region, point);
}

void lgp_place_points(const lgp_region *region, const double *places, size_t count, double *points) {
    for (size_t at = 0; at < count * region->inputs; at++)
        points[at] = lgp_marginal_quantile(&region->marginals[at % region->inputs], places[at]);
}

void lgp_point_places(const lgp_region *region, const double *points, size_t count, double *places) {
    for (size_t at = 0; at < count * region->inputs; at++)
        places[at] = lgp_marginal_place(&region->marginals[at % region->inputs], points[at]);
}

void lgp_bring_within(const lgp_region *region, double *point) {
    for (size_t k = 0; k < region->inputs; k++) {
        const lgp_marginal *marginal = &region->marginals[k];
        if (!lgp_marginal_allows(marginal, point[k]))
            point[k] = lgp_marginal_quantile(marginal, lgp_marginal_place(marginal, point[k]));
    }
    if (!region->tied || lgp_meet_relations(region, point)) return;
    for (size_t k = 0; k < region->inputs; k++) {
        if (region->tied[k]) point[k] = region->anchor[k];
    }
}
