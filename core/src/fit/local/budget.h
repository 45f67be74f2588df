/* How large a local design a fitted model may have. */
#pragma once
#include "core/src/data/design.h"
#include "core/src/plan/local_model.h"

/* The model with the largest size, up to `most`, that a point's budget allows at `breadth` candidates
 * for each row. */
lgp_local_model lgp_sized_model(lgp_local_model model, const lgp_design *design, int most, double breadth);
