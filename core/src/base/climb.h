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

LGP_SHARED void lgp_climb_move(lgp_climb *climb, const double to[2]) {
    climb->lengthscale = exp(to[0]);
    if (climb->recipe->fit == LGP_FIT_BOTH) climb->nugget = exp(to[1]);
}

LGP_SHARED void lgp_climb_begin(lgp_climb *climb, const lgp_recipe *recipe, double lengthscale, double nugget) {
    climb->recipe = recipe;
    climb->evaluations = 0;
    climb->nugget = nugget;
    climb->low[0] = log(recipe->lengthscale.min);
    climb->high[0] = log(recipe->lengthscale.max);
    climb->low[1] = log(recipe->nugget.min);
    climb->high[1] = log(recipe->nugget.max);
    climb->trial[0] = climb->best[0] = lgp_clamp(log(lengthscale), climb->low[0], climb->high[0]);
    climb->trial[1] = climb->best[1] = lgp_clamp(log(nugget), climb->low[1], climb->high[1]);
    climb->best_value = climb->second.value = climb->third.value = climb->left = -HUGE_VAL;
    climb->right = HUGE_VAL;
    climb->second.at = climb->third.at = 0;
    climb->reach = recipe->fit == LGP_FIT_BOTH ? 1 : 0.4;
    climb->probe = -1;
    memset(climb->probes, 0, sizeof climb->probes);
    lgp_climb_move(climb, climb->trial);
}

/* The step from the best sample to the peak of the parabola through the best three, or NaN if it has none. */
LGP_SHARED double lgp_climb_vertex(const lgp_climb *climb) {
    if (climb->evaluations < 3) return NAN;
    const double a = climb->second.at - climb->best[0];
    const double b = climb->third.at - climb->best[0];
    const double slope_a = (climb->second.value - climb->best_value) / a;
    const double slope_b = (climb->third.value - climb->best_value) / b;
    const double bend = (slope_a - slope_b) / (a - b);
    return bend < 0 ? 0.5 * (a - slope_a / bend) : NAN;
}

/* Growing steps until the peak is bracketed, then parabolas, with golden sections where they fail. */
LGP_SHARED bool lgp_climb_line(lgp_climb *climb, double value) {
    lgp_sample worse = {climb->trial[0], value};
    if (value > climb->best_value) {
        worse.at = climb->best[0];
        worse.value = climb->best_value;
        climb->best[0] = climb->trial[0];
        climb->best_value = value;
    }
    const double x = climb->best[0];
    if (worse.at < x) climb->left = worse.at;
    if (worse.at > x) climb->right = worse.at;
    if (worse.value > climb->second.value) {
        climb->third = climb->second;
        climb->second = worse;
    } else if (worse.value > climb->third.value) {
        climb->third = worse;
    }

    const double vertex = lgp_climb_vertex(climb);
    const bool open_right = climb->right == HUGE_VAL && x < climb->high[0];
    const bool open_left = climb->left == -HUGE_VAL && x > climb->low[0];
    const double below = x - fmax(climb->left, climb->low[0]);
    const double above = fmin(climb->right, climb->high[0]) - x;
    double step;
    if (open_right || open_left) {
        const double sign = open_right ? 1 : -1;
        if (climb->evaluations > 2) climb->reach *= 2;
        step = sign * (vertex == vertex ? lgp_clamp(sign * vertex + 0.05, 0.1, climb->reach) : climb->reach);
    } else if (fmax(below, above) < 2 * LGP_CLIMB_TOLERANCE) {
        return false;
    } else if (vertex > -below && vertex < above && climb->evaluations < 20) {
        if (fabs(vertex) < LGP_CLIMB_TOLERANCE && fabs(climb->second.at - x) < 0.1) {
            climb->best[0] += vertex;
            return false;
        }
        step = fabs(vertex) < LGP_CLIMB_TOLERANCE ? copysign(fmin(0.01, 0.4 * fmax(below, above)), above - below)
                                                  : vertex;
    } else if (below == 0 || above == 0) { /* On a bound: it is the peak if the function falls away from it. */
        step = copysign(1.5 * LGP_CLIMB_TOLERANCE, above - below);
    } else {
        step = 0.382 * (above > below ? above : -below);
    }
    climb->trial[0] = lgp_clamp(x + step, climb->low[0], climb->high[0]);
    return true;
}

/* A Newton step from the probes, within the trust region and the bounds. False if it is too short to matter. */
LGP_SHARED bool lgp_climb_newton(lgp_climb *climb) {
    const double h = LGP_CLIMB_PROBE;
    const double f = climb->best_value;
    const double *p = climb->probes;
    double g0 = (p[0] - p[1]) / (2 * h);
    double a = (2 * f - p[0] - p[1]) / (h * h);
    double g1 = (p[2] - p[3]) / (2 * h);
    double d = (2 * f - p[2] - p[3]) / (h * h);
    double b = (p[0] + p[2] - p[4] - f) / (h * h);
    /* A value that presses against its bound stays there. */
    if (climb->best[0] == (g0 < 0 ? climb->low[0] : climb->high[0])) {
        g0 = b = 0;
        a = 1;
    }
    if (climb->best[1] == (g1 < 0 ? climb->low[1] : climb->high[1])) {
        g1 = b = 0;
        d = 1;
    }
    /* Damping makes the curvature positive, and grows until the step fits the trust region. */
    const double least = 0.5 * (a + d - sqrt((a - d) * (a - d) + 4 * b * b));
    double damping = fmax(0.0, -least) + 1e-6;
    double s0 = 0;
    double s1 = 0;
    for (int attempt = 0; attempt < 60; attempt++) {
        const double det = (a + damping) * (d + damping) - b * b;
        s0 = ((d + damping) * g0 - b * g1) / det;
        s1 = ((a + damping) * g1 - b * g0) / det;
        if (fabs(s0) <= climb->reach && fabs(s1) <= climb->reach) break;
        damping = 1.5 * damping + 1e-3;
    }
    if (!(fabs(s0) + fabs(s1) < HUGE_VAL)) return false;
    /* Where a bound cuts one step short, the other is solved again. */
    const double cut0 = lgp_clamp(s0, climb->low[0] - climb->best[0], climb->high[0] - climb->best[0]);
    const double cut1 = lgp_clamp(s1, climb->low[1] - climb->best[1], climb->high[1] - climb->best[1]);
    if (cut0 != s0) {
        s1 = lgp_clamp((g1 - b * cut0) / (d + damping), -climb->reach, climb->reach);
    } else if (cut1 != s1) {
        s0 = lgp_clamp((g0 - b * cut1) / (a + damping), -climb->reach, climb->reach);
    }
    climb->trial[0] = lgp_clamp(climb->best[0] + s0, climb->low[0], climb->high[0]);
    climb->trial[1] = lgp_clamp(climb->best[1] + s1, climb->low[1], climb->high[1]);
    if (fmax(fabs(s0), fabs(s1)) > 10 * LGP_CLIMB_TOLERANCE) return true;
    climb->best[0] = climb->trial[0];

    climb->best[1] = climb->trial[1]; /* Newton's error after so short a step is its square. */
    return false;
}

LGP_SHARED bool lgp_climb_plane(lgp_climb *climb, double value) {
    if (climb->probe >= 0) {
        climb->probes[climb->probe] = value;
    } else if (value > climb->best_value) {
        if (climb->evaluations > 1) climb->reach = fmin(2 * climb->reach, 4.0);
        climb->best[0] = climb->trial[0];
        climb->best[1] = climb->trial[1];
        climb->best_value = value;
    } else {
        climb->reach = 0.3 * fmax(fabs(climb->trial[0] - climb->best[0]), fabs(climb->trial[1] - climb->best[1]));
        return lgp_climb_newton(climb);
    }
    const int probe = ++climb->probe;
    if (probe == 5) {
        climb->probe = -1;
        return lgp_climb_newton(climb);
    }
    climb->trial[0] = climb->best[0] + LGP_CLIMB_PROBE * ((probe == 0 || probe == 4) - (probe == 1));
    climb->trial[1] = climb->best[1] + LGP_CLIMB_PROBE * ((probe == 2 || probe == 4) - (probe == 3));
    return true;
}

/* Takes the value at the current point. True if another evaluation is wanted. */
LGP_SHARED bool lgp_climb_next(lgp_climb *climb, double value) {
    const lgp_recipe *recipe = climb->recipe;
    climb->evaluations++;
    if ((recipe->fit == LGP_FIT_BOTH ? lgp_climb_plane(climb, value) : lgp_climb_line(climb, value)) &&
        climb->evaluations < 120) {
        lgp_climb_move(climb, climb->trial);
        return true;
    }
    lgp_climb_move(climb, climb->best);
    climb->lengthscale = lgp_clamp(climb->lengthscale, recipe->lengthscale.min, recipe->lengthscale.max);
    if (recipe->fit == LGP_FIT_BOTH)
        climb->nugget = lgp_clamp(climb->nugget, recipe->nugget.min, recipe->nugget.max);
    return false;
}
