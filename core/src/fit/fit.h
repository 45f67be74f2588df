/* Fitting the `auto` preset, in two steps for each output: a global fit (vecchia.c), then tuning (tune.c). */
#pragma once
#include "core/src/predict/runner.h"

/* Gives the design its models. The result does not depend on the runner. On failure the design has none. */
lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error);

/* Sets the model's scales, kernel, nugget and signal, given its y_centre and y_scale. `sample` is in site order. */
lgp_status lgp_fit_scales(const lgp_design *design, size_t output, const lgp_entry *sample, size_t count,
                          lgp_runner *runner, lgp_model *model, lgp_error *error);

/* Lets held-out rows choose the rest of design->models[output]. */
lgp_status lgp_tune(lgp_design *design, size_t output, const lgp_entry *sample, size_t count, lgp_runner *runner,
                    lgp_error *error);

/* The scale of an input that has no effect. */
#define LGP_IDLE_SCALE 1e250
