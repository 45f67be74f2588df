/* The estimated seconds that one point takes on one core. It is a formula, never a timing, so that the choices made
 * from it repeat. */
#pragma once
#include "core/src/plan/plan.h"

/* Nanoseconds for each step of a query, with n rows in its local design. */
typedef struct {
    double query;                   /* Whatever its size. */
    double gaussian, matern;        /* One correlation. */
    double scanned_value, found;    /* The tree's search: a coordinate that it sifts; a candidate. */
    double alc_input, alc_column;   /* A candidate in one step of ALC: each input; each of the n columns. */
    double mspe_factor;             /* How many times ALC's cost. */
    double filled_share;            /* A factor: the share of its n^2 correlations that are computed, */
    double factor_cube, factor_row; /* each of n^3 products, and each row. */
    double distance_value;          /* The local design's distances: each of n^2 times the inputs. */
    double line_evaluations, plane_evaluations; /* Factors in a fit of the lengthscale, or of the nugget too. */
} lgp_step_costs;

double lgp_recipe_cost(const lgp_step_costs *costs, const lgp_recipe *recipe, size_t inputs, size_t rows);

/* By the costs that schedule and admit work. The fit has its own, so these may be timed again at will.
 * For an output that shares components it is the cost of them all, which further outputs need not pay again. */
double lgp_plan_cost(const lgp_plan *plan);

/* That of its recipe alone, which a plan of stages runs too for the fields that describe a local design. */
double lgp_plain_cost(const lgp_plan *plan);

/* Of building a tree, in all. */
double lgp_tree_cost(size_t points, size_t dim);

/* Of building the index that an outline needs: 0 if it is built. */
double lgp_index_cost(const lgp_plan *outline, const lgp_options *options);
