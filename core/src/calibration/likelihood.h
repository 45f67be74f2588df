/* The normal density of a particle's residuals. The emulator's error and the bias are each of low rank, so by
 * Woodbury's identity its cost grows only linearly with the measurements. */
#pragma once
#include "core/src/calibration/inference.h"

lgp_status lgp_model_bias(const lgp_inference *inference);

/* Takes the emulator's covariance at these scores. At others it is that one, scaled. */
lgp_status lgp_set_reference(lgp_inference *inference, const double *scores);

void lgp_set_likelihood(const lgp_inference *inference, lgp_particle *particle);

/* Writes the products of `count` vectors like the residuals, under the inverse of the particle's covariance. */
void lgp_weigh_vectors(const lgp_inference *inference, const lgp_particle *particle, const double *vectors,
                       size_t count, double *products);

/* Each measurement's variance, under the scales of `scores` and the particle's doubts. */
double lgp_entry_variance(const lgp_inference *inference, const lgp_entry_block *block, size_t entry,
                          const double *scores, const lgp_particle *particle);

/* A draw of what reality adds to the emulator's mean at each of a block's predicted entries, in the outputs' units.
 */
void lgp_draw_corrections(lgp_inference *inference, const lgp_entry_block *block, const lgp_particle *particle,
                          double *corrections);
