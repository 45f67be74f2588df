/* A search that needs no gradient, in the batches that a GPU wants. In each round every climber tries a few random
 * steps, takes the best, and lengthens or shortens its stride by whether that gained. */
#pragma once
#include "core/src/study/study.h"

#define LGP_TRIES ((size_t)8)

typedef struct {
    lgp_study *study;
    size_t count;
    lgp_random random;
    double *places, *merits, *strides; /* The caller sets the first two. */
    double *tried, *tried_merits;      /* LGP_TRIES for each climber. */
} lgp_climbers;

lgp_status lgp_climbers_open(lgp_study *study, size_t count, double stride, lgp_climbers *climbers);

/* A round is these two, between which the caller gives the places that are tried their merits. The first writes
 * their points. */
void lgp_try_steps(lgp_climbers *climbers, double *points);
void lgp_take_steps(const lgp_climbers *climbers);
