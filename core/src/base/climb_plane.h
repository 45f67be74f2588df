/* Climbs a function of two variables to its nearest peak within bounds, with no derivatives.
 *
 * Five probes around the best point give a quadratic, and a Newton step on it is taken within a trust region. */
#pragma once
#include "core/src/base/climb_line.h"

#define LGP_PLANE_PROBE 0.02    /* The step of the finite differences. */
#define LGP_PLANE_FIRST_REACH 1 /* Half the side of the trust region: at first, */
#define LGP_PLANE_MOST_REACH 4  /* at most, */
#define LGP_PLANE_RETREAT 0.3   /* and after a step that lost, as a share of that step. */
#define LGP_PLANE_DAMPINGS 60   /* Enough to bring any finite step within the region. */

/* What the trial point is: a probe to one side of the best point, or the end of a step. */
enum { LGP_EAST, LGP_WEST, LGP_NORTH, LGP_SOUTH, LGP_NORTH_EAST, LGP_PROBES, LGP_STEP = -1 };

typedef struct {
    double low[2], high[2];
    double trial[2]; /* Where to evaluate next. */
    double best[2], best_value;
    double reach;
    int probe;
    double probes[LGP_PROBES];
} lgp_plane_climb;

/* The function near the best point: g's - s'Hs / 2, with the slopes g and the curvature H = [a b; b d]. */
typedef struct {
    double g0, g1, a, b, d;
} lgp_quadratic;

/* Each variable is begun in turn. */
LGP_SHARED void lgp_plane_begin(lgp_plane_climb *plane, int variable, double start, double low, double high) {
    plane->low[variable] = low;
    plane->high[variable] = high;
    plane->trial[variable] = lgp_clamp(start, low, high);
    plane->best[variable] = plane->trial[variable];
    plane->best_value = -HUGE_VAL;
    plane->reach = LGP_PLANE_FIRST_REACH;
    plane->probe = LGP_STEP;
    memset(plane->probes, 0, sizeof plane->probes);
}

LGP_SHARED bool lgp_plane_presses_on_bound(const lgp_plane_climb *plane, int variable, double slope) {
    return plane->best[variable] == (slope < 0 ? plane->low[variable] : plane->high[variable]);
}

/* A variable that presses on its bound is given no slope, so that it stays there. */
LGP_SHARED lgp_quadratic lgp_plane_quadratic(const lgp_plane_climb *plane) {
    const double h = LGP_PLANE_PROBE;
    const double f = plane->best_value;
    const double *probes = plane->probes;
    lgp_quadratic q;
    q.g0 = (probes[LGP_EAST] - probes[LGP_WEST]) / (2 * h);
    q.g1 = (probes[LGP_NORTH] - probes[LGP_SOUTH]) / (2 * h);
    q.a = (2 * f - probes[LGP_EAST] - probes[LGP_WEST]) / (h * h);
    q.d = (2 * f - probes[LGP_NORTH] - probes[LGP_SOUTH]) / (h * h);
    q.b = (probes[LGP_EAST] + probes[LGP_NORTH] - probes[LGP_NORTH_EAST] - f) / (h * h);
    if (lgp_plane_presses_on_bound(plane, 0, q.g0)) {
        q.g0 = 0;
        q.a = 1;
        q.b = 0;
    }
    if (lgp_plane_presses_on_bound(plane, 1, q.g1)) {
        q.g1 = 0;
        q.d = 1;
        q.b = 0;
    }
    return q;
}

LGP_SHARED void lgp_plane_accept_trial(lgp_plane_climb *plane) {
    plane->best[0] = plane->trial[0];
    plane->best[1] = plane->trial[1];
}

/* Moves the trial point by a Newton step from the best. False if the step is too short to be worth evaluating. */
LGP_SHARED bool lgp_plane_step(lgp_plane_climb *plane) {
    const lgp_quadratic q = lgp_plane_quadratic(plane);
    const double reach = plane->reach;

    /* Damping makes the curvature positive, and grows until the step fits the trust region. */
    const double least_eigenvalue = 0.5 * (q.a + q.d - sqrt((q.a - q.d) * (q.a - q.d) + 4 * q.b * q.b));
    double damping = fmax(0.0, -least_eigenvalue) + 1e-6;
    double s0 = 0;
    double s1 = 0;
    for (int attempt = 0; attempt < LGP_PLANE_DAMPINGS; attempt++) {
        const double determinant = (q.a + damping) * (q.d + damping) - q.b * q.b;
        s0 = ((q.d + damping) * q.g0 - q.b * q.g1) / determinant;
        s1 = ((q.a + damping) * q.g1 - q.b * q.g0) / determinant;
        if (fabs(s0) <= reach && fabs(s1) <= reach) break;
        damping = 1.5 * damping + 1e-3;
    }
    if (!isfinite(fabs(s0) + fabs(s1))) return false;

    /* Where a bound cuts one variable's step short, the other's is solved again. */
    const double cut0 = lgp_clamp(s0, plane->low[0] - plane->best[0], plane->high[0] - plane->best[0]);
    const double cut1 = lgp_clamp(s1, plane->low[1] - plane->best[1], plane->high[1] - plane->best[1]);
    if (cut0 != s0) {
        s1 = lgp_clamp((q.g1 - q.b * cut0) / (q.d + damping), -reach, reach);
    } else if (cut1 != s1) {
        s0 = lgp_clamp((q.g0 - q.b * cut1) / (q.a + damping), -reach, reach);
    }
    plane->trial[0] = lgp_clamp(plane->best[0] + s0, plane->low[0], plane->high[0]);
    plane->trial[1] = lgp_clamp(plane->best[1] + s1, plane->low[1], plane->high[1]);
    if (fmax(fabs(s0), fabs(s1)) > 10 * LGP_CLIMB_TOLERANCE) return true;

    lgp_plane_accept_trial(plane); /* Newton's error after so short a step is its square. */
    return false;
}

LGP_SHARED void lgp_plane_place_probe(lgp_plane_climb *plane) {
    const int probe = plane->probe;
    plane->trial[0] = plane->best[0];
    plane->trial[1] = plane->best[1];
    if (probe == LGP_EAST || probe == LGP_NORTH_EAST) plane->trial[0] += LGP_PLANE_PROBE;
    if (probe == LGP_WEST) plane->trial[0] -= LGP_PLANE_PROBE;
    if (probe == LGP_NORTH || probe == LGP_NORTH_EAST) plane->trial[1] += LGP_PLANE_PROBE;
    if (probe == LGP_SOUTH) plane->trial[1] -= LGP_PLANE_PROBE;
}

/* Takes the value at the trial point, which was evaluation number `evaluations`. True if another is wanted. */
LGP_SHARED bool lgp_plane_next(lgp_plane_climb *plane, int evaluations, double value) {
    if (plane->probe != LGP_STEP) {
        plane->probes[plane->probe] = value;
    } else if (value > plane->best_value) {
        if (evaluations > 1) plane->reach = fmin(2 * plane->reach, (double)LGP_PLANE_MOST_REACH);
        lgp_plane_accept_trial(plane);
        plane->best_value = value;
    } else { /* The step lost, so a shorter one is taken on the same quadratic. */
        const double length = fmax(fabs(plane->trial[0] - plane->best[0]), fabs(plane->trial[1] - plane->best[1]));
        plane->reach = LGP_PLANE_RETREAT * length;
        return lgp_plane_step(plane);
    }

    plane->probe++;
    if (plane->probe == LGP_PROBES) {
        plane->probe = LGP_STEP;
        return lgp_plane_step(plane);
    }
    lgp_plane_place_probe(plane);
    return true;
}
