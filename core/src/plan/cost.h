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

/* By the costs that schedule and admit work. The fit has its own, so these may be timed again at will. */
double lgp_plan_cost(const lgp_plan *plan);
double lgp_surface_cost(const lgp_form *form, size_t centres, bool means_alone);
double lgp_nearest_cost(const lgp_plan *plan); /* Of finding a point's nearest row. */

/* These are of the whole work, and not of a point. */
double lgp_covariance_cost(size_t points, size_t centres);
double lgp_factor_cost(size_t centres);
double lgp_tree_cost(size_t points, size_t dim);
double lgp_index_cost(lgp_index_key key); /* 0 if it is built. */
