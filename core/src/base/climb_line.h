/* Climbs a function of one variable to its nearest peak within bounds, with no derivatives.
 *
 * Steps grow until the peak is bracketed. Then each goes to the vertex of the parabola through the best three
 * points, or to a golden section of the bracket where that fails. */
#pragma once
#include "core/src/base/shared.h"

#define LGP_CLIMB_TOLERANCE 2e-3 /* In the logarithm: a fitted value is within about 0.2% of the peak. */

#define LGP_LINE_FIRST_REACH 0.4   /* The first step: a factor of 1.5. */
#define LGP_LINE_LEAST_STRIDE 0.1  /* While the peak is not bracketed, a shorter step would crawl. */
#define LGP_LINE_OVERSHOOT 0.05    /* Stepping just past the vertex tends to close the bracket. */
#define LGP_LINE_TRUSTED_SPAN 0.1  /* A parabola is believed once its second point is this near the best. */
#define LGP_LINE_NUDGE 0.01        /* Brings a second point that near. */
#define LGP_LINE_MOST_PARABOLAS 20 /* After this many evaluations only golden sections, which cannot stall. */
#define LGP_GOLDEN_SECTION 0.382

typedef struct {
    double at, value;
} lgp_line_point;

typedef struct {
    double low, high;
    double trial; /* Where to evaluate next. */
    lgp_line_point best, second, third;
    double left, right; /* The nearest worse points on each side, infinitely far if there is none. */
    double reach;       /* The longest step that may be taken outside a bracket. */
} lgp_line_climb;

LGP_SHARED void lgp_line_begin(lgp_line_climb *line, double start, double low, double high) {
    const lgp_line_point none = {0, -HUGE_VAL};
    line->low = low;
    line->high = high;
    line->trial = lgp_clamp(start, low, high);
    line->best = none;
    line->best.at = line->trial;
    line->second = none;
    line->third = none;
    line->left = -HUGE_VAL;
    line->right = HUGE_VAL;
    line->reach = LGP_LINE_FIRST_REACH;
}

/* Ranks the trial among the best three points, and narrows the bracket. */
LGP_SHARED void lgp_line_record(lgp_line_climb *line, double value) {
    const lgp_line_point trial = {line->trial, value};
    lgp_line_point worse = trial;
    if (value > line->best.value) {
        worse = line->best;
        line->best = trial;
    }

    if (worse.at < line->best.at) line->left = worse.at;
    if (worse.at > line->best.at) line->right = worse.at;

    if (worse.value > line->second.value) {
        line->third = line->second;
        line->second = worse;
    } else if (worse.value > line->third.value) {
        line->third = worse;
    }
}

/* The step from the best point to the peak of the parabola through the best three, or NaN if it has none. */
LGP_SHARED double lgp_line_vertex(const lgp_line_climb *line) {
    const double a = line->second.at - line->best.at;
    const double b = line->third.at - line->best.at;
    const double slope_a = (line->second.value - line->best.value) / a;
    const double slope_b = (line->third.value - line->best.value) / b;
    const double bend = (slope_a - slope_b) / (a - b);
    return bend < 0 ? 0.5 * (a - slope_a / bend) : NAN;
}

/* A step towards a side that has no worse point yet. `direction` is 1 or -1. */
LGP_SHARED double lgp_line_stride(lgp_line_climb *line, int evaluations, double vertex, double direction) {
    if (evaluations > 2) line->reach *= 2;
    if (isnan(vertex)) return direction * line->reach;
    return direction * lgp_clamp(direction * vertex + LGP_LINE_OVERSHOOT, LGP_LINE_LEAST_STRIDE, line->reach);
}

/* Takes the value at the trial point, which was evaluation number `evaluations`. True if another is wanted. */
LGP_SHARED bool lgp_line_next(lgp_line_climb *line, int evaluations, double value) {
    lgp_line_record(line, value);
    const double x = line->best.at;
    const double vertex = evaluations < 3 ? NAN : lgp_line_vertex(line);
    const double below = x - fmax(line->left, line->low);
    const double above = fmin(line->right, line->high) - x;
    const double wider = fmax(below, above);

    const bool open_right = line->right == HUGE_VAL && x < line->high;
    const bool open_left = line->left == -HUGE_VAL && x > line->low;
    const bool vertex_serves = vertex > -below && vertex < above && evaluations < LGP_LINE_MOST_PARABOLAS;
    const bool at_vertex = vertex_serves && fabs(vertex) < LGP_CLIMB_TOLERANCE;
    const bool on_bound = below == 0 || above == 0;

    double step;
    if (open_right || open_left) {
        step = lgp_line_stride(line, evaluations, vertex, open_right ? 1 : -1);
    } else if (wider < 2 * LGP_CLIMB_TOLERANCE) {
        return false;
    } else if (at_vertex && fabs(line->second.at - x) < LGP_LINE_TRUSTED_SPAN) {
        line->best.at += vertex;
        return false;
    } else if (at_vertex) {
        step = copysign(fmin(LGP_LINE_NUDGE, 0.4 * wider), above - below);
    } else if (vertex_serves) {
        step = vertex;
    } else if (on_bound) { /* The bound is the peak if the function falls away from it. */
        step = copysign(1.5 * LGP_CLIMB_TOLERANCE, above - below);
    } else {
        step = LGP_GOLDEN_SECTION * (above > below ? above : -below);
    }
    line->trial = lgp_clamp(x + step, line->low, line->high);
    return true;
}
