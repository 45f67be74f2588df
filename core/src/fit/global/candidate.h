/* A candidate for a global stage. */
#pragma once
#include "core/src/fit/global/likelihood.h"
#include "core/src/fit/global/training.h"
#include "core/src/model/leave_out.h"

#define LGP_MOST_DIRECTIONS 9

typedef struct {
    lgp_form form; /* Its values have room for LGP_MOST_DIRECTIONS. */
    int scale;
    double shift; /* Of a log scale. It is fitted unless it is 0. */
    bool warped;  /* Its warps are fitted. */

    /* Of its last climb. */
    double loss;  /* Minus the log posterior, in nats that compare between scales. */
    double error; /* As in lgp_likelihood. */
    double cost;  /* Estimated seconds. */
    bool converged;
    unsigned tried; /* A bit for each move that has been made from it. */
} lgp_candidate;

/* Zeroed candidates in one block that `free` releases. NULL if memory is short. */
lgp_candidate *lgp_candidates_new(size_t count, size_t inputs);
void lgp_candidate_assign(lgp_candidate *candidate, const lgp_candidate *source);

static inline lgp_link lgp_candidate_link(const lgp_candidate *candidate, const lgp_training *training) {
    return lgp_training_link(training, candidate->scale, candidate->shift);
}

/* The first `count` observations, on its scale. The caller frees them. NULL if memory is short. */
lgp_observation *lgp_candidate_observations(const lgp_candidate *candidate, const lgp_training *training,
                                            size_t count);

#define LGP_NOISELESS_NUGGET 1e-10 /* One that is less stands for rounding. */

static inline bool lgp_has_no_noise(const lgp_form *form) {
    return form->values[LGP_LOG_NUGGET] < log(LGP_NOISELESS_NUGGET);
}

/* Whether input k's warp is the fit's to choose. */
bool lgp_may_warp(const lgp_form *form, const lgp_design *design, size_t k);

/* Whether input k's value in that row of the form is free. */
bool lgp_candidate_fits(const lgp_candidate *candidate, const lgp_design *design, size_t row, size_t k);

/* The values that it fits, beside the nugget. */
size_t lgp_candidate_parameters(const lgp_candidate *candidate, const lgp_design *design);

/* The loss on so many sites, plus a charge for each parameter. */
double lgp_candidate_score(const lgp_candidate *candidate, const lgp_training *training, size_t sites);

#define LGP_EVERY_FOLD LGP_FOLDS

/* Which observations a climb is on, and for how long. */
typedef struct {
    size_t count;        /* The first of the training's, */
    size_t without_fold; /* less those of this fold, or LGP_EVERY_FOLD to keep all. */
    int evaluations;
    bool keeps_shift;
} lgp_climb_terms;

size_t lgp_count_observations(const lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms);

/* Fills the likelihood's, at the candidate's shift. `pulls`, unless NULL, gets each one's: see lgp_shifted. */
void lgp_take_observations(const lgp_likelihood *likelihood, const lgp_candidate *candidate,
                           const lgp_training *training, lgp_climb_terms terms, double *pulls);

/* Lays out a likelihood in the workspace, with `spare` further values, to which *spare_room points. */
lgp_status lgp_candidate_likelihood(lgp_candidate *candidate, const lgp_training *training, lgp_climb_terms terms,
                                    size_t spare, lgp_workspace *workspace, lgp_likelihood *likelihood,
                                    double **spare_room, lgp_error *error);
