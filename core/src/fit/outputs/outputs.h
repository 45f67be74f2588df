/* Fits each output of a design with plain columns. Each gets a plain model (local/plain.h), and then whatever more
 * its rows pay for: see global/small.h and global/large.h. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/stage.h"

/* The part of a whole fit that some step is. */
typedef struct {
    double done_before, share;
} lgp_fit_span;

static inline lgp_fit_span lgp_span_part(lgp_fit_span span, double from, double share) {
    return (lgp_fit_span){span.done_before + from * span.share, share * span.share};
}

/* Writes a prepared tree for each output, which the caller frees even after a failure. Under the effort none it is
 * a local stage that is not fitted. A tree that is there already is replaced, and the fit starts from it if it can.
 * For `flattery`, see lgp_fit_problem. */
lgp_status lgp_fit_outputs(const lgp_design *design, double flattery, lgp_runner *runner, lgp_fit_span span,
                           lgp_stage **trees, lgp_error *error);
