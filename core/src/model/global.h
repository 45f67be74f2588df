/* A leaf that is one process over the whole design. Its child, if it has one, gives the logarithm of a factor on
 * its nugget.
 *
 * It is *exact* if it has no centres: then it is conditioned on every site. Otherwise the centres stand for the
 * rows that it was fitted to, and it is conditioned on those that were appended since. */
#pragma once
#include "core/src/base/once.h"
#include "core/src/model/leave_out.h"
#include "core/src/model/stage.h"

typedef struct {
    lgp_stage stage;
    lgp_expansion centres;
    double centre_noise; /* The factor on the nugget at a centre: 1 over the rows that each stands for. */
    lgp_form
        folds[LGP_FOLDS]; /* Of an exact stage: its form, as fitted without each fold of the sites. May be empty. */
    double surface_factor, noise_factor; /* They calibrate the variances. */
    double misfit;  /* The share of its noise that may be fine structure of the surface, and counts as that. */
    bool for_means; /* It keeps no inverse, and gives no variance. */
    lgp_numbers rise_nuggets; /* Of an exact stage that takes derivatives: see lgp_add_probes. */

    /* Made by conditioning.h, on first need. */
    bool has_once;
    lgp_once conditioned;
    lgp_surface surface;
} lgp_global_stage;

extern const lgp_stage_kind lgp_global_kind;

/* With a copy of the expansion, and factors of 1. NULL if memory is short. */
lgp_global_stage *lgp_global_stage_new(const lgp_expansion *centres);

/* What a unit of its noise adds to the mean. The misfit is the surface's, and adds nothing. */
static inline double lgp_global_lift(const lgp_global_stage *global, double lift) {
    return lift * (1 - global->misfit);
}

/* The variance of its noise, before any child's factor. */
double lgp_even_noise(const lgp_global_stage *global);

/* The degrees of freedom of its predictions. */
double lgp_global_df(size_t centres);

/* Of a prepared stage. It is made now, if this is its first need. */
lgp_status lgp_global_surface(const lgp_stage *stage, lgp_runner *runner, const lgp_surface **surface,
                              lgp_error *error);
