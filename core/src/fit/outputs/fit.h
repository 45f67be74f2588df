/* Fitting the `auto` preset: directly (outputs.h), or through views (labels.h) that outputs
 * may share (reduce.h). */
#pragma once
#include "core/src/predict/runner.h"

/* Gives the design its models, ready to predict. The result does not depend on the runner. On failure the design
 * has none. Under the effort none it has only the views that the `paper` preset needs. */
lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error);

/* Readies a model that was stored. It then gives the bits that it gave after its fit. */
lgp_status lgp_prepare(lgp_design *design, lgp_runner *runner, lgp_error *error);

/* Gives `grown` the model of `earlier`, which has the first of its rows, ready to predict. If that model cannot
 * serve the new rows, or did not expect them, *carried is false and the design needs a fit. */
lgp_status lgp_carry_model_over(lgp_design *grown, const lgp_design *earlier, lgp_runner *runner, bool *carried,
                                lgp_error *error);

/* Whether a fit at `rows` may start from the model of `earlier`. Its structure is searched afresh each time that
 * the design, which began with `first_rows`, has grown by a further 60%. */
bool lgp_may_resume_fit(const lgp_design *earlier, size_t first_rows, size_t rows);

/* Fits a design again from the model that was carried over to it. On failure it has none. */
lgp_status lgp_resume_fit(lgp_design *design, lgp_runner *runner, lgp_error *error);

/* The estimated seconds of one core that a fit takes, if any outputs that may share components do. */
double lgp_fit_cost(const lgp_design *design, size_t rows, lgp_effort effort);

/* About the memory that the models will then hold, beyond the rows. */
size_t lgp_fit_bytes(const lgp_design *design, size_t rows, lgp_effort effort);
