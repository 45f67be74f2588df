#include "core/src/space/stepping.h"

#include "core/src/space/relations.h"

#define MOVED_INPUTS 6 /* That a step changes, on average. */
#define LABEL_CHANGES                                                                                              \
    0.2          /* Of the steps that change a category, or an integer that is too coarse for the stride. */
#define EDGE 0.1 /* Places within this of a face are moved towards it. */

static double step_one(const lgp_marginal *marginal, double from, double stride, lgp_random *random) {
    if (marginal->kind != LGP_RANGED)
        return lgp_random_unit(random) < LABEL_CHANGES ? lgp_random_unit(random) : from;
    if (marginal->whole && lgp_random_unit(random) < LABEL_CHANGES)
        stride = fmax(stride, 1 / (marginal->high - marginal->low));
    return lgp_clamp(from + stride * lgp_random_normal(random), 0, 1);
}

static void step_tied(const lgp_region *region, const double *from, double stride, lgp_random *random, double *to) {
    double point[LGP_MAX_INPUTS];
    lgp_place_points(region, from, 1, point);
    for (size_t turn = 0; turn < lgp_least(region->moves.count, MOVED_INPUTS); turn++) {
        if (turn > 0 && lgp_random_unit(random) < 0.5) continue;
        lgp_line line;
        double moved[LGP_MAX_INPUTS];
        lgp_pick_line(region, &region->moves, point, random, &line);
        double reach = INFINITY; /* The multiple that takes some input across its range. */
        for (size_t k = 0; k < region->inputs; k++) {
            if (line.direction[k] != 0)
                reach = fmin(reach, lgp_marginal_slope(&region->marginals[k], point[k]) / fabs(line.direction[k]));
        }
        double multiple = stride * reach * lgp_random_normal(random);
        if (line.whole)
            multiple = lgp_random_unit(random) < LABEL_CHANGES ? copysign(1, multiple) : round(multiple);
        if (lgp_along(region, &line, point, lgp_clamp(multiple, line.least, line.most), moved))
            memcpy(point, moved, region->inputs * sizeof *point);
    }
    for (size_t k = 0; k < region->inputs; k++) {
        if (region->tied[k]) to[k] = lgp_marginal_place(&region->marginals[k], point[k]);
    }
}

void lgp_step(const lgp_region *region, const double *from, double stride, lgp_random *random, double *to) {
    for (size_t k = 0; k < region->inputs; k++) {
        const bool moves =
            !lgp_is_tied(region, k) && lgp_random_unit(random) * (double)region->inputs <= MOVED_INPUTS;
        to[k] = moves ? step_one(&region->marginals[k], from[k], stride, random) : from[k];
    }
    if (region->tied) step_tied(region, from, stride, random, to);
}

void lgp_favour_faces(const lgp_region *region, lgp_random *random, double *place) {
    if (region->tied && lgp_random_unit(random) < 0.5) step_tied(region, place, 2 * EDGE, random, place);
    for (size_t k = 0; k < region->inputs; k++) {
        const double to_face = fmin(place[k], 1 - place[k]);
        if (to_face > EDGE || lgp_is_tied(region, k) || !lgp_is_continuous(&region->marginals[k])) continue;
        const double moved = to_face * to_face / EDGE;
        place[k] = place[k] < 0.5 ? moved : 1 - moved;
    }
}

double lgp_place_gap(const lgp_region *region, const double *one, const double *other) {
    double sum = 0;
    for (size_t k = 0; k < region->inputs; k++) {
        const double offset = one[k] - other[k];
        sum += region->marginals[k].kind == LGP_WEIGHTED ? offset != 0 : offset * offset;
    }
    return sum;
}

void lgp_settle_places(const lgp_region *region, double *places, size_t count) {
    for (size_t at = 0; at < count * region->inputs; at++) {
        const lgp_marginal *marginal = &region->marginals[at % region->inputs];
        if (!lgp_is_continuous(marginal))
            places[at] = lgp_marginal_place(marginal, lgp_marginal_quantile(marginal, places[at]));
    }
}
