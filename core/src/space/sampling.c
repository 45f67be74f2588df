#include "core/src/space/sampling.h"

#include "core/src/base/blas.h"
#include "core/src/space/relations.h"

/* Steps of the chain, for each way that it can move. */
#define BURN_IN 200
#define THINNING 3
#define REDRAWING 8

static double tied_density(const lgp_region *region, const double *point) {
    const size_t inputs = region->inputs;
    double scores[LGP_MAX_INPUTS];
    double sum = 0;
    for (size_t k = 0; k < inputs; k++) {
        const lgp_marginal *marginal = &region->marginals[k];
        scores[k] = 0;
        if (!region->tied[k]) continue;
        if (marginal->law.kind != LGP_UNIFORM)
            sum += log(fmin(lgp_law_density(&marginal->law, point[k]), LGP_MAX_VALUE) + LGP_TINY);
        if (!region->precision) continue;
        scores[k] = lgp_normal_quantile(lgp_marginal_place(marginal, point[k]));
        sum -= 0.5 * (region->precision[k * inputs + k] - 1) * scores[k] * scores[k];
        for (size_t j = 0; j < k; j++) sum -= region->precision[j * inputs + k] * scores[j] * scores[k];
    }
    return sum;
}

/* Metropolis steps along lines. A stride of 1 proposes anywhere on the line, or within a shorter reach at random.
 */
static void wander(const lgp_region *region, const lgp_moves *moves, size_t steps, double stride,
                   lgp_random *random, double *point) {
    double density = tied_density(region, point);
    for (size_t step = 0; step < steps * moves->count; step++) {
        lgp_line line;
        double moved[LGP_MAX_INPUTS];
        lgp_pick_line(region, moves, point, random, &line);
        const double slack = line.whole ? 0.5 : 0;
        const double length = line.most - line.least + 2 * slack;
        const double kind = lgp_random_unit(random);
        double multiple = line.least - slack + length * lgp_random_unit(random);
        if (stride < 1 || kind < 0.3)
            multiple = stride * length * exp(-5 * lgp_random_unit(random)) * lgp_random_normal(random);
        if (line.whole) multiple = round(multiple);
        if (multiple < line.least || multiple > line.most || !lgp_along(region, &line, point, multiple, moved))
            continue;
        const double proposed = tied_density(region, moved);
        if (proposed < density && log(lgp_random_unit(random)) > proposed - density) continue;
        density = proposed;
        memcpy(point, moved, region->inputs * sizeof *point);
    }
}

static void take_tied(const lgp_region *region, const double *point, double *place) {
    for (size_t k = 0; k < region->inputs; k++) {
        if (region->tied[k]) place[k] = lgp_marginal_place(&region->marginals[k], point[k]);
    }
}

static void wander_from(const lgp_region *region, const lgp_moves *moves, size_t steps, double stride,
                        const double *from, lgp_random *random, double *to) {
    double point[LGP_MAX_INPUTS];
    lgp_place_points(region, from, 1, point);
    wander(region, moves, steps, stride, random, point);
    take_tied(region, point, to);
}

/* Every input that scenarios give takes the first one's place. */
static void join_scenarios(const lgp_region *region, double *place) {
    const double *first = NULL;
    for (size_t k = 0; k < region->inputs; k++) {
        if (region->marginals[k].kind != LGP_LISTED) continue;
        if (!first) first = &place[k];
        place[k] = *first;
    }
}

/* Replaces independent normal scores by correlated ones. */
static void correlate(const double *factor, size_t inputs, double *scores) {
    for (size_t k = inputs; k-- > 0;) {
        scores[k] *= factor[k * inputs + k];
        for (size_t j = 0; j < k; j++) scores[k] += factor[j * inputs + k] * scores[j];
    }
}

static bool has_copula_alone(const lgp_region *region) { return region->correlations && !region->tied; }

void lgp_distribute(const lgp_region *region, double *places, size_t count, lgp_random *random) {
    const size_t inputs = region->inputs;
    double point[LGP_MAX_INPUTS];
    if (region->tied) {
        memcpy(point, region->anchor, inputs * sizeof *point);
        wander(region, &region->moves, BURN_IN, 1, random, point);
    }
    for (double *place = places; place < places + count * inputs; place += inputs) {
        if (region->tied) {
            wander(region, &region->moves, THINNING, 1, random, point);
            take_tied(region, point, place);
        } else if (region->correlations) {
            for (size_t k = 0; k < inputs; k++) place[k] = lgp_normal_quantile(place[k]);
            correlate(region->factor, inputs, place);
            for (size_t k = 0; k < inputs; k++) place[k] = lgp_normal_cdf(place[k]);
        }
        join_scenarios(region, place);
    }
}

void lgp_perturb(const lgp_region *region, const double *from, double stride, lgp_random *random, double *to) {
    const size_t inputs = region->inputs;
    const double kept = sqrt(1 - stride * stride);
    for (size_t k = 0; k < inputs; k++) to[k] = lgp_random_normal(random);
    if (has_copula_alone(region)) correlate(region->factor, inputs, to);
    for (size_t k = 0; k < inputs; k++) {
        /* Neighbours in a list have nothing in common, so it is left as it is, or drawn afresh. */
        const bool stays = region->marginals[k].kind == LGP_LISTED && lgp_random_unit(random) > stride / 2;
        const double fresh =
            region->marginals[k].kind == LGP_LISTED ? to[k] : kept * lgp_normal_quantile(from[k]) + stride * to[k];
        to[k] = stays ? from[k] : lgp_normal_cdf(fresh);
    }
    join_scenarios(region, to);
    if (region->tied) wander_from(region, &region->moves, 1, stride, from, random, to);
}

lgp_status lgp_open_redrawing(const lgp_region *region, const bool *fresh, lgp_redrawing *redrawing,
                              lgp_scratch *scratch, lgp_error *error) {
    const size_t inputs = region->inputs;
    *redrawing = (lgp_redrawing){.region = region, .fresh = fresh};
    if (region->tied) {
        bool movable[LGP_MAX_INPUTS];
        for (size_t k = 0; k < inputs; k++) movable[k] = fresh[k] && region->tied[k];
        return lgp_find_moves(region, movable, &redrawing->moves, scratch, error);
    }
    if (!region->correlations) return LGP_OK;

    size_t *order = lgp_scratch_take(scratch, inputs, sizeof *order);
    redrawing->order = order;
    redrawing->factor = lgp_scratch_doubles(scratch, inputs * inputs);
    LGP_TRY(lgp_scratch_status(scratch, error));
    size_t next = 0;
    for (int turn = 0; turn < 2; turn++) {
        for (size_t k = 0; k < inputs; k++) {
            if (fresh[k] == (turn == 1)) order[next++] = k;
        }
    }
    for (size_t i = 0; i < inputs; i++) {
        for (size_t j = 0; j < inputs; j++)
            redrawing->factor[i * inputs + j] = region->correlations[order[i] * inputs + order[j]];
    }
    if (lgp_cholesky(redrawing->factor, inputs, inputs)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "the correlations are so strong that some inputs follow from the others");
}

static void redraw_scores(const lgp_redrawing *redrawing, const double *from, const double *uniform, double *to) {
    const size_t inputs = redrawing->region->inputs;
    const double *factor = redrawing->factor;
    double independent[LGP_MAX_INPUTS];
    for (size_t i = 0; i < inputs; i++) {
        const size_t k = redrawing->order[i];
        double explained = 0;
        for (size_t j = 0; j < i; j++) explained += factor[j * inputs + i] * independent[j];
        if (redrawing->fresh[k]) {
            independent[i] = lgp_normal_quantile(uniform[k]);
            to[k] = lgp_normal_cdf(explained + factor[i * inputs + i] * independent[i]);
        } else {
            independent[i] = (lgp_normal_quantile(from[k]) - explained) / factor[i * inputs + i];
        }
    }
}

void lgp_redraw(const lgp_redrawing *redrawing, const double *from, const double *uniform, lgp_random *random,
                double *to) {
    const lgp_region *region = redrawing->region;
    for (size_t k = 0; k < region->inputs; k++) to[k] = redrawing->fresh[k] ? uniform[k] : from[k];
    if (redrawing->factor) redraw_scores(redrawing, from, uniform, to);
    if (region->tied) wander_from(region, &redrawing->moves, REDRAWING, 1, from, random, to);
}
