/* Fits a view, and learns how alike the labels of its categories are.
 *
 * At first each label has a coordinate of its own. That model shows what each label does to the output at many
 * points, and the principal components of those effects place the labels in a few coordinates, in which like ones
 * are near. Held-out rows choose between the two. */
#pragma once
#include "core/src/fit/outputs/outputs.h"

/* Makes a prepared view of a source whose inputs are its design's. The caller frees *tree, even after a failure.
 * `peer`, unless NULL, is the view of a like output on the same rows, whose structure it takes up. */
lgp_status lgp_fit_view(lgp_row_source source, lgp_effort effort, const lgp_stage *peer, lgp_runner *runner,
                        lgp_fit_span span, lgp_stage **tree, lgp_error *error);

/* The most coordinates that such a view has. */
size_t lgp_view_coordinates(const lgp_design *design);

/* Whether some category has so many labels that the fit chooses their places. */
bool lgp_has_fitted_places(const lgp_design *design);
