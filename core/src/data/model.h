/* A fitted model, as plain data. core/src/fit chooses it, and predict/prepare.h readies it for use.
 *
 *     inputs -> warps -> directions -> global stage + local stage on what that leaves -> output's own scale
 *
 * The plain model is the local stage alone, on the user's own axes. Every output has one. */
#pragma once
#include "core/src/base/formulas.h"
#include "core/src/data/form.h"

#define LGP_IDLE_SCALE 1e250 /* The scale of an input that has no effect. */
#define LGP_FOLDS 4

typedef struct lgp_learned lgp_learned;

/* A local stage. */
typedef struct {
    double *scales;     /* By input, in the user's units. */
    double *importance; /* By input: its share of the output's variation. Only for show. */
    int kernel, fit, size, candidates;
    double nugget, signal, locality, inflation; /* As in lgp_recipe. */
    lgp_widening gaps;
    lgp_response_map response_map;
    double noise;         /* The typical deviation of the noise, in the user's units. Only for show. */
    double tuned_below;   /* Sites whose lgp_site_order is less than this were held out to tune the model. */
    lgp_learned *learned; /* What was learned beyond a plain model, or NULL. */
} lgp_model;

/* The form's level, plus a weighted sum of correlations with some of the design's rows. */
typedef struct {
    lgp_form form;
    size_t count;
    uint32_t *rows;
    double *weights;
} lgp_expansion;

/* Which stages answer. */
typedef enum { LGP_PLAIN, LGP_GLOBAL, LGP_LOCAL, LGP_GLOBAL_AND_LOCAL, LGP_STAGE_CHOICES } lgp_stage_choice;

static inline bool lgp_has_global(lgp_stage_choice choice) {
    return choice == LGP_GLOBAL || choice == LGP_GLOBAL_AND_LOCAL;
}
static inline bool lgp_has_local(lgp_stage_choice choice) {
    return choice == LGP_LOCAL || choice == LGP_GLOBAL_AND_LOCAL;
}

struct lgp_learned {
    /* By default. The global stage alone can always answer: that is the option `smooth`. */
    lgp_stage_choice stages;
    bool log_output;
    lgp_response_map response_map; /* Of the output, or of its logarithm. */
    double error; /* Of the default stages on held-out rows: see lgp_holdout_error. Only for show. */

    /* An exact global stage lists no rows: it is conditioned on every site, whenever those change. */
    lgp_expansion global;
    lgp_expansion noise;                 /* The logarithm of a factor on the nugget. No rows for even noise. */
    double surface_factor, noise_factor; /* They calibrate the global stage's variance. */
    lgp_form folds[LGP_FOLDS]; /* Of an exact stage: its form, as fitted without each fold of the sites. */

    lgp_form coordinates; /* Its features are the inputs of the local stage. */
    lgp_model *local;

    /* Of a stage that is not exact: this many sites, from this site order on, took no part in the fit. */
    size_t fresh_count;
    double fresh_from;
};

static inline bool lgp_is_exact(const lgp_learned *learned) { return learned->global.count == 0; }

/* The scaled response that a learned model describes. */
static inline double lgp_learned_response(const lgp_learned *learned, double y) {
    return lgp_scaled_response(&learned->response_map, learned->log_output ? log(y) : y);
}

/* The mean of the output, given the mean of that response and the variance of its noise. */
static inline double lgp_learned_mean(const lgp_learned *learned, double response, double noise) {
    const double mean = lgp_user_mean(&learned->response_map, response);
    return learned->log_output ? lgp_lognormal_mean(mean, lgp_user_variance(&learned->response_map, noise)) : mean;
}

/* Zeroed models, one for each output. NULL if memory is short. */
lgp_model *lgp_models_new(size_t outputs, size_t inputs);
lgp_model *lgp_models_copy(const lgp_model *models, size_t outputs, size_t inputs);
void lgp_models_free(lgp_model *models, size_t outputs); /* Accepts NULL. */

/* Gives an expansion room for `count` rows, in place of those that it had. */
lgp_status lgp_expansion_resize(lgp_expansion *expansion, size_t count, lgp_error *error);
void lgp_expansion_free(lgp_expansion *expansion);
