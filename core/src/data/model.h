/* A fitted model, as plain data. core/src/fit chooses it. */
#pragma once
#include "core/src/base/formulas.h"
#include "core/src/base/status.h"

#define LGP_IDLE_SCALE 1e250 /* The scale of an input that has no effect. */

/* The `auto` preset for one output. */
typedef struct {
    double *scales;     /* By input, in the user's units. */
    double *importance; /* By input: its share of the output's variation. Only for show. */
    int kernel, fit, size, candidates;
    double nugget, signal, locality, inflation; /* As in lgp_recipe. */
    lgp_widening gaps;
    lgp_response_map response_map;
    double noise;       /* The typical deviation of the noise, in the user's units. Only for show. */
    double tuned_below; /* Sites whose lgp_site_order is less than this were held out to tune the model. */
} lgp_model;

/* Zeroed models, one for each output, in one block that `free` releases. NULL if memory is short. */
lgp_model *lgp_models_new(size_t outputs, size_t inputs);
lgp_model *lgp_models_copy(const lgp_model *models, size_t outputs, size_t inputs);
