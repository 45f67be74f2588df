/* Making the views of a design. */
#pragma once
#include "core/src/data/encoding.h"

/* Gives the design a composition with no views yet, in place of any models. */
lgp_status lgp_compose(lgp_design *design, lgp_error *error);

/* Gives a reduction zeroed values for the most components. */
lgp_status lgp_reduction_open(lgp_reduction *reduction, size_t outputs, lgp_error *error);

/* What view `target` models at a row: an output, which may be NaN, or past the outputs a component. */
double lgp_target_at(const lgp_design *design, size_t target, size_t row);

/* Makes the design of a view whose encoding is set, with no model. Free the view even if this fails. */
lgp_status lgp_view_open(const lgp_design *design, size_t target, lgp_view *view, lgp_error *error);
