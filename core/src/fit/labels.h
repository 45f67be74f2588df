/* Fits a view, and learns how alike the labels of its categories are.
 *
 * At first each label has a coordinate of its own. That model shows what each label does to the output at many
 * points, and the principal components of those effects place the labels in a few coordinates, in which like ones
 * are near. Held-out rows choose between the two. */
#pragma once
#include "core/src/fit/outputs.h"

/* Makes and fits a zeroed view: see lgp_target_at. Free it even if this fails. */
lgp_status lgp_fit_view(const lgp_design *design, size_t target, lgp_effort effort, lgp_runner *runner,
                        lgp_fit_span span, lgp_view *view, lgp_error *error);
