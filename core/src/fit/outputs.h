/* Fits each output of a design with plain columns. Each gets a plain model (plain.h), and then whatever more its
 * rows pay for: see small.h and large.h. */
#pragma once
#include "core/src/predict/runner.h"

/* The part of a whole fit that some step is. */
typedef struct {
    double done_before, share;
} lgp_fit_span;

static inline lgp_fit_span lgp_span_part(lgp_fit_span span, double from, double share) {
    return (lgp_fit_span){span.done_before + from * span.share, share * span.share};
}

/* Gives the design its models, ready to predict. On failure, or if its effort is none, it has none. */
lgp_status lgp_fit_outputs(lgp_design *design, lgp_runner *runner, lgp_fit_span span, lgp_error *error);
