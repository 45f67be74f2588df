/* The local fit's optimiser, compiled into both the CPU and the CUDA back end.
 *
 * It climbs from the starting values to the nearest peak within the bounds, in logarithms, and needs no
 * derivatives. The caller owns the loop, so that a whole block of GPU threads can share each evaluation:
 *
 *     lgp_climb_begin(&c, recipe, lengthscale, nugget);
 *     while (lgp_climb_next(&c, log_posterior(c.lengthscale, c.nugget))) {}
 */
#pragma once
#include "core/src/base/formulas.h"

#define LGP_CLIMB_TOLERANCE 2e-3 /* In the logarithm: a fitted value is within about 0.2% of the peak. */
#define LGP_CLIMB_PROBE 0.02     /* The step of finite differences. */

typedef struct {
    double at, value;
} lgp_sample;

typedef struct {
    double lengthscale, nugget; /* Where to evaluate next, and at the end the result. */
    const lgp_recipe *recipe;
    int evaluations;
    double low[2], high[2], trial[2], best[2], best_value, reach;
    /* One dimension: the nearest worse samples on each side (infinitely far if none), and the runners-up. */
    double left, right;
    lgp_sample second, third;
    /* Two dimensions: the values at five probes around the best point. */
    int probe;
    double probes[5];
} lgp_climb;

LGP_SHARED void lgp_climb_move(lgp_climb *c, const double to[2]) {
    c->lengthscale = exp(to[0]);
    if (c->recipe->fit == LGP_FIT_BOTH) c->nugget = exp(to[1]);
}

LGP_SHARED void lgp_climb_begin(lgp_climb *c, const lgp_recipe *r, double lengthscale, double nugget) {
    c->recipe = r;
    c->evaluations = 0;
    c->nugget = nugget;
    c->low[0] = log(r->lengthscale.min), c->high[0] = log(r->lengthscale.max);
    c->low[1] = log(r->nugget.min), c->high[1] = log(r->nugget.max);
    c->trial[0] = c->best[0] = lgp_clamp(log(lengthscale), c->low[0], c->high[0]);
    c->trial[1] = c->best[1] = lgp_clamp(log(nugget), c->low[1], c->high[1]);
    c->best_value = c->second.value = c->third.value = c->left = -HUGE_VAL;
    c->right = HUGE_VAL;
    c->second.at = c->third.at = 0;
    c->reach = r->fit == LGP_FIT_BOTH ? 1 : 0.4;
    c->probe = -1;
    memset(c->probes, 0, sizeof c->probes);
    lgp_climb_move(c, c->trial);
}

/* The step from the best sample to the peak of the parabola through the best three, or NaN if it has none. */
LGP_SHARED double lgp_climb_vertex(const lgp_climb *c) {
    if (c->evaluations < 3) return NAN;
    const double a = c->second.at - c->best[0], b = c->third.at - c->best[0];
    const double slope_a = (c->second.value - c->best_value) / a, slope_b = (c->third.value - c->best_value) / b;
    const double bend = (slope_a - slope_b) / (a - b);
    return bend < 0 ? 0.5 * (a - slope_a / bend) : NAN;
}

/* Growing steps until the peak is bracketed, then parabolas, with golden sections where they fail. */
LGP_SHARED bool lgp_climb_line(lgp_climb *c, double value) {
    lgp_sample worse = {c->trial[0], value};
    if (value > c->best_value) {
        worse.at = c->best[0], worse.value = c->best_value;
        c->best[0] = c->trial[0], c->best_value = value;
    }
    const double x = c->best[0];
    if (worse.at < x) c->left = worse.at;
    if (worse.at > x) c->right = worse.at;
    if (worse.value > c->second.value) {
        c->third = c->second, c->second = worse;
    } else if (worse.value > c->third.value) {
        c->third = worse;
    }

    const double vertex = lgp_climb_vertex(c);
    const bool open_right = c->right == HUGE_VAL && x < c->high[0],
               open_left = c->left == -HUGE_VAL && x > c->low[0];
    const double below = x - fmax(c->left, c->low[0]), above = fmin(c->right, c->high[0]) - x;
    double step;
    if (open_right || open_left) {
        const double sign = open_right ? 1 : -1;
        if (c->evaluations > 2) c->reach *= 2;
        step = sign * (vertex == vertex ? lgp_clamp(sign * vertex + 0.05, 0.1, c->reach) : c->reach);
    } else if (fmax(below, above) < 2 * LGP_CLIMB_TOLERANCE) {
        return false;
    } else if (vertex > -below && vertex < above && c->evaluations < 20) {
        if (fabs(vertex) < LGP_CLIMB_TOLERANCE && fabs(c->second.at - x) < 0.1) {
            c->best[0] += vertex;
            return false;
        }
        step = fabs(vertex) < LGP_CLIMB_TOLERANCE ? copysign(fmin(0.01, 0.4 * fmax(below, above)), above - below)
                                                  : vertex;
    } else if (below == 0 || above == 0) { /* On a bound: it is the peak if the function falls away from it. */
        step = copysign(1.5 * LGP_CLIMB_TOLERANCE, above - below);
    } else {
        step = 0.382 * (above > below ? above : -below);
    }
    c->trial[0] = lgp_clamp(x + step, c->low[0], c->high[0]);
    return true;
}

/* A Newton step from the probes, within the trust region and the bounds. False if it is too short to matter. */
LGP_SHARED bool lgp_climb_newton(lgp_climb *c) {
    const double h = LGP_CLIMB_PROBE, f = c->best_value, *p = c->probes;
    double g0 = (p[0] - p[1]) / (2 * h), a = (2 * f - p[0] - p[1]) / (h * h);
    double g1 = (p[2] - p[3]) / (2 * h), d = (2 * f - p[2] - p[3]) / (h * h);
    double b = (p[0] + p[2] - p[4] - f) / (h * h);
    /* A value that presses against its bound stays there. */
    if (c->best[0] == (g0 < 0 ? c->low[0] : c->high[0])) g0 = b = 0, a = 1;
    if (c->best[1] == (g1 < 0 ? c->low[1] : c->high[1])) g1 = b = 0, d = 1;
    /* Damping makes the curvature positive, and grows until the step fits the trust region. */
    const double least = 0.5 * (a + d - sqrt((a - d) * (a - d) + 4 * b * b));
    double damping = fmax(0.0, -least) + 1e-6, s0 = 0, s1 = 0;
    for (int attempt = 0; attempt < 60; attempt++) {
        const double det = (a + damping) * (d + damping) - b * b;
        s0 = ((d + damping) * g0 - b * g1) / det, s1 = ((a + damping) * g1 - b * g0) / det;
        if (fabs(s0) <= c->reach && fabs(s1) <= c->reach) break;
        damping = 1.5 * damping + 1e-3;
    }
    if (!(fabs(s0) + fabs(s1) < HUGE_VAL)) return false;
    /* Where a bound cuts one step short, the other is solved again. */
    const double cut0 = lgp_clamp(s0, c->low[0] - c->best[0], c->high[0] - c->best[0]);
    const double cut1 = lgp_clamp(s1, c->low[1] - c->best[1], c->high[1] - c->best[1]);
    if (cut0 != s0) {
        s1 = lgp_clamp((g1 - b * cut0) / (d + damping), -c->reach, c->reach);
    } else if (cut1 != s1) {
        s0 = lgp_clamp((g0 - b * cut1) / (a + damping), -c->reach, c->reach);
    }
    c->trial[0] = lgp_clamp(c->best[0] + s0, c->low[0], c->high[0]);
    c->trial[1] = lgp_clamp(c->best[1] + s1, c->low[1], c->high[1]);
    if (fmax(fabs(s0), fabs(s1)) > 10 * LGP_CLIMB_TOLERANCE) return true;
    c->best[0] = c->trial[0], c->best[1] = c->trial[1]; /* Newton's error after so short a step is its square. */
    return false;
}

LGP_SHARED bool lgp_climb_plane(lgp_climb *c, double value) {
    if (c->probe >= 0) {
        c->probes[c->probe] = value;
    } else if (value > c->best_value) {
        if (c->evaluations > 1) c->reach = fmin(2 * c->reach, 4.0);
        c->best[0] = c->trial[0], c->best[1] = c->trial[1], c->best_value = value;
    } else {
        c->reach = 0.3 * fmax(fabs(c->trial[0] - c->best[0]), fabs(c->trial[1] - c->best[1]));
        return lgp_climb_newton(c);
    }
    const int probe = ++c->probe;
    if (probe == 5) {
        c->probe = -1;
        return lgp_climb_newton(c);
    }
    c->trial[0] = c->best[0] + LGP_CLIMB_PROBE * ((probe == 0 || probe == 4) - (probe == 1));
    c->trial[1] = c->best[1] + LGP_CLIMB_PROBE * ((probe == 2 || probe == 4) - (probe == 3));
    return true;
}

/* Takes the value at the current point. True if another evaluation is wanted. */
LGP_SHARED bool lgp_climb_next(lgp_climb *c, double value) {
    const lgp_recipe *r = c->recipe;
    c->evaluations++;
    if ((r->fit == LGP_FIT_BOTH ? lgp_climb_plane(c, value) : lgp_climb_line(c, value)) && c->evaluations < 120) {
        lgp_climb_move(c, c->trial);
        return true;
    }
    lgp_climb_move(c, c->best);
    c->lengthscale = lgp_clamp(c->lengthscale, r->lengthscale.min, r->lengthscale.max);
    if (r->fit == LGP_FIT_BOTH) c->nugget = lgp_clamp(c->nugget, r->nugget.min, r->nugget.max);
    return false;
}
