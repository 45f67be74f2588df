/* Draws from the posterior. A population is drawn from the mixture, and tempered from that to the posterior, which
 * gives each peak its mass. Markov chains then set out from it. */
#pragma once
#include "core/src/calibration/mixture.h"

#define LGP_CHAINS ((size_t)20)
#define LGP_POPULATION ((size_t)512)

/* With a bias, the population goes on to this many rounds of moves in each of some lessons. */
#define LGP_LESSON_ROUNDS ((size_t)4)
#define LGP_FUNNEL_LESSONS ((size_t)8)

/* Takes and fills the population, and the scores of `length` draws of each chain, chain by chain. The mixture is
 * refitted on the way. */
lgp_status lgp_run_chains(lgp_inference *inference, lgp_mixture *mixture, size_t length, lgp_particle **population,
                          double **draws);
