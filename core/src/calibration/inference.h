/* Kennedy and O'Hagan's model: a measurement is the simulator at the true unknowns, plus a smooth bias, plus noise.
 * The simulator is known only through its emulator, whose error is a third term. */
#pragma once
#include "core/src/model/belief.h"
#include "core/src/study/study.h"

#define LGP_MOST_UNKNOWNS 32
#define LGP_MOST_SETTINGS 1000 /* Measured and predicted together. */
#define LGP_MOST_ENTRIES 20000 /* Values, likewise. */
#define LGP_BIAS_LENGTHS 3
#define LGP_MOST_GROUPS 4

/* The value of one output at one setting of the other inputs. */
typedef struct {
    size_t setting, output;
    double value;
} lgp_measurement;

/* The study's region has the unknowns' priors. */
typedef struct {
    size_t unknown_count, unknowns[LGP_MOST_UNKNOWNS];
    lgp_point_list settings; /* Whole points: the measured ones, and then those at which to predict. */
    size_t measured;
    size_t count;
    const lgp_measurement *measurements;
    const double *noise_sd; /* By output. NULL if it is to be inferred. */
    bool discrepancy;
    size_t samples;
} lgp_evidence;

/* A covariance of a block's entries, as the products of a few vectors and a diagonal. */
typedef struct {
    size_t rank;
    double *vectors;
    double *rest;      /* By entry. */
    double usual_rest; /* Of the measured ones. */
} lgp_low_rank;

/* The entries of one output, or of all that share components. Blocks are independent. Its entries are the measured
 * ones and then the predicted, and all of their values are in their own `units`. */
typedef struct {
    size_t first, count, total; /* `first` is its place among the residuals. */
    lgp_measurement *entries;
    double *units;
    size_t group; /* Blocks past the first few share their scales. */
    lgp_low_rank doubt, bias[LGP_BIAS_LENGTHS];
    double *products[LGP_BIAS_LENGTHS]; /* Of the vectors of the doubt and of that bias, over the measured ones. */
    double reference_doubt;
} lgp_entry_block;

/* Each group has up to three scales: of the noise, and of the bias's size and length. */
#define LGP_MOST_SCORES (LGP_MOST_UNKNOWNS + 3 * LGP_MOST_GROUPS)

typedef struct {
    double scores[LGP_MOST_SCORES]; /* Standard normal under the prior: the unknowns' and then the scales'. */
    double *residuals;
    double *doubts;    /* By block: the emulator's variance, over that which it has at the reference. */
    double log_factor; /* That the region's relations put on the prior. */
    double log_likelihood;
} lgp_particle;

typedef struct {
    lgp_study *study;
    const lgp_evidence *evidence;
    size_t dim, scales_each;
    size_t block_count;
    lgp_entry_block *blocks;
    size_t output_count, *outputs; /* Those that are measured, */
    size_t *places;                /* and by output its place among them. */
    bool doubt_varies;
    lgp_random random;
} lgp_inference;

lgp_status lgp_inference_open(lgp_study *study, const lgp_evidence *evidence, lgp_inference *inference);
lgp_status lgp_take_particles(const lgp_inference *inference, size_t count, lgp_particle **particles);
void lgp_copy_particle(const lgp_inference *inference, const lgp_particle *from, lgp_particle *to);

/* Writes the unknowns of some scores into a point. Returns the log factor, which is -infinity outside the region.
 */
double lgp_set_unknowns(const lgp_inference *inference, const double *scores, double *point);

/* Writes the points of `count` settings, from `first` on. */
double lgp_place_settings(const lgp_inference *inference, const double *scores, size_t first, size_t count,
                          double *points);

/* Sets the residuals, doubts and log factors of particles, from their scores. */
lgp_status lgp_simulate(const lgp_inference *inference, lgp_particle *particles, size_t count);
double lgp_simulate_cost(const lgp_study *study, const lgp_evidence *evidence);
