/* The local fit's optimiser, compiled into both the CPU and the CUDA back end.
 *
 * It climbs from the starting values to the nearest peak within the bounds, in logarithms. The caller owns the
 * loop, so that a whole block of GPU threads can share each evaluation:
 *
 *     lgp_climb_begin(&climb, recipe, lengthscale, nugget);
 *     while (lgp_climb_next(&climb, log_posterior(climb.lengthscale, climb.nugget))) {}
 */
#pragma once
#include "core/src/base/climb_plane.h"
#include "core/src/base/formulas.h"

#define LGP_CLIMB_MOST_EVALUATIONS 120

typedef struct {
    double lengthscale, nugget; /* Where to evaluate next, and at the end the result. */
    const lgp_recipe *recipe;
    int evaluations;
    lgp_line_climb line;   /* For the lengthscale alone. */
    lgp_plane_climb plane; /* For the lengthscale and the nugget. */
} lgp_climb;

LGP_SHARED void lgp_climb_to_trial(lgp_climb *climb) {
    if (climb->recipe->fit == LGP_FIT_BOTH) {
        climb->lengthscale = exp(climb->plane.trial[0]);
        climb->nugget = exp(climb->plane.trial[1]);
    } else {
        climb->lengthscale = exp(climb->line.trial);
    }
}

/* The exponential of a bound's logarithm may round past the bound. */
LGP_SHARED double lgp_climb_result(const lgp_parameter *parameter, double logarithm) {
    return lgp_clamp(exp(logarithm), parameter->min, parameter->max);
}

LGP_SHARED void lgp_climb_to_best(lgp_climb *climb) {
    const lgp_recipe *recipe = climb->recipe;
    if (recipe->fit == LGP_FIT_BOTH) {
        climb->lengthscale = lgp_climb_result(&recipe->lengthscale, climb->plane.best[0]);
        climb->nugget = lgp_climb_result(&recipe->nugget, climb->plane.best[1]);
    } else {
        climb->lengthscale = lgp_climb_result(&recipe->lengthscale, climb->line.best.at);
    }
}

LGP_SHARED void lgp_climb_begin(lgp_climb *climb, const lgp_recipe *recipe, double lengthscale, double nugget) {
    const double start = log(lengthscale);
    const double low = log(recipe->lengthscale.min);
    const double high = log(recipe->lengthscale.max);
    climb->recipe = recipe;
    climb->evaluations = 0;
    climb->nugget = nugget;
    if (recipe->fit == LGP_FIT_BOTH) {
        lgp_plane_begin(&climb->plane, 0, start, low, high);
        lgp_plane_begin(&climb->plane, 1, log(nugget), log(recipe->nugget.min), log(recipe->nugget.max));
    } else {
        lgp_line_begin(&climb->line, start, low, high);
    }
    lgp_climb_to_trial(climb);
}

/* Takes the value at the present point. True if another evaluation is wanted. */
LGP_SHARED bool lgp_climb_next(lgp_climb *climb, double value) {
    climb->evaluations++;
    const bool wanted = climb->recipe->fit == LGP_FIT_BOTH
                            ? lgp_plane_next(&climb->plane, climb->evaluations, value)
                            : lgp_line_next(&climb->line, climb->evaluations, value);
    if (wanted && climb->evaluations < LGP_CLIMB_MOST_EVALUATIONS) {
        lgp_climb_to_trial(climb);
        return true;
    }
    lgp_climb_to_best(climb);
    return false;
}
