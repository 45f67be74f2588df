/* localgp: local approximate Gaussian-process prediction.
 *
 * Build a design from a table, fit it once, then predict batches. No function prints or exits. A function that can
 * fail returns a status and describes the failure in *error, which may be NULL. */
#ifndef LOCALGP_H
#define LOCALGP_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LGP_API __attribute__((visibility("default")))

/** LGP_OK, or a failure. Later versions may add failures. */
typedef int lgp_status;
enum {
    LGP_OK = 0,
    LGP_INVALID = 1, /* The arguments are wrong, or so extreme that an answer would not be finite. */
    LGP_NO_MEMORY = 2,
    LGP_CANCELLED = 16, /* The design's watcher asked for it. */
    LGP_TOO_LARGE = 18, /* Past a limit, which the message names. */
};

typedef struct {
    char message[512]; /* "scales has 3 values, but the design has 8 inputs" */
} lgp_error;

typedef struct lgp_design lgp_design;   /* Rows, and the models fitted to them. */
typedef struct lgp_options lgp_options; /* The options that differ from their defaults. */

/** A batch of points, and where its answers go. Start from LGP_BATCH_INIT, so that the struct can grow.
 *  Each output has one value a point, unless it says otherwise. All but `mean` and `variance` may be NULL,
 *  and under the option ("variance", "false") `variance` too. */
typedef struct {
    size_t struct_size;
    size_t count;
    const double *points; /* count x inputs, row by row. */
    double *mean, *variance;
    double *df;            /* Degrees of freedom of the Student-t prediction. */
    double *lower, *upper; /* Its central interval, at the option `level` (0.95 if that is not set). */
    double *gradient;      /* Of the mean: count x inputs. */
    double *covariance;    /* With the option `joint`: count x count. */
} lgp_batch;
#define LGP_BATCH_INIT                                                                                             \
    { sizeof(lgp_batch), 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL }

/** The library's version, such as "1.0.0". */
LGP_API const char *lgp_version(void);

/** Copies x (rows x inputs) and y (rows x outputs), both row by row. Needs at least 3 rows of finite numbers. */
LGP_API lgp_status lgp_design_new(const double *x, const double *y, size_t rows, size_t inputs, size_t outputs,
                                  lgp_design **design, lgp_error *error);

/** Sets how the next fit is made: ("effort", "quick") or ("deterministic", "true"), or with the number of one
 * column, counted from 1 through the inputs and then the outputs, ("log", "3"), ("linear", "1"), ("periodic",
 * "2:360"), ("sphere", "1,2"), or ("categories", "1") for a column that numbers its labels from 0.
 * ("noise_sd", "3:4") takes column 4 as the standard errors of column 3, and ("groups", "4") as the rows' groups.
 * ("fidelity", "4") takes it as their fidelities, of which the greatest is the truest, and ("derivatives", "4:3:1")
 * as the derivative of column 3 by column 1. That column must be the last output, and stops being one. Groups may
 * also be an input. */
LGP_API lgp_status lgp_design_set(lgp_design *design, const char *name, const char *value, lgp_error *error);

/** Returns 0 to go on. `share_done` is that of a fit or of a batch, from 0 to 1. */
typedef int lgp_watcher(void *context, double share_done);

/** From now on, a fit or a prediction calls the watcher now and then, on the caller's thread, and ends with
 * LGP_CANCELLED if it says so. A cancelled fit leaves no model. NULL ends the watching. */
LGP_API void lgp_design_watch(lgp_design *design, lgp_watcher *watcher, void *context);

/** Fits the `auto` preset to every output, on OpenMP's threads. The `paper` preset needs no fit.
 *  No other thread may use the design during this call; afterwards any number may predict from it at once. */
LGP_API lgp_status lgp_design_fit(lgp_design *design, lgp_error *error);

/** Writes a fitted design as a model file, whose columns are named x1, x2, ... and y1, y2, ... Release the bytes
 * with free(). A build with LOCALGP_LIBRARY_ONLY has neither this nor lgp_design_load. */
LGP_API lgp_status lgp_design_save(const lgp_design *design, void **bytes, size_t *size, lgp_error *error);

/** Reads a model file, and fits nothing. In its points a label is its place from 0, and a date
 * seconds since 1970. */
LGP_API lgp_status lgp_design_load(const void *bytes, size_t size, lgp_design **design, lgp_error *error);

LGP_API size_t lgp_design_inputs(const lgp_design *design);
LGP_API size_t lgp_design_outputs(const lgp_design *design);

/** The name of an input or an output, counted from 0, of a design that was loaded. It is UTF-8, and lasts as long
 * as the design. NULL past the last, and for a design that was made from arrays. */
LGP_API const char *lgp_design_input_name(const lgp_design *design, size_t input);
LGP_API const char *lgp_design_output_name(const lgp_design *design, size_t output);

/** Accepts NULL. */
LGP_API void lgp_design_free(lgp_design *design);

/** Options with nothing set, or NULL if memory is short. */
LGP_API lgp_options *lgp_options_new(void);

/** Sets an option as the command line would: ("preset", "paper"), ("size", "60"), ("scales", "1,2.5"). */
LGP_API lgp_status lgp_options_set(lgp_options *options, const char *name, const char *value, lgp_error *error);

/** Sets a numeric option from `count` values, which are copied. */
LGP_API lgp_status lgp_options_set_numbers(lgp_options *options, const char *name, const double *values,
                                           size_t count, lgp_error *error);

/** Accepts NULL. */
LGP_API void lgp_options_free(lgp_options *options);

/** Predicts output number `output` (from 0) on OpenMP's threads. `options` may be NULL. Keeps no pointer.
 *  An answer does not depend on the number of threads, or (unless `joint` is set) on the rest of the batch.
 *  After LGP_OK, every number that was asked for is finite. */
LGP_API lgp_status lgp_predict(const lgp_design *design, size_t output, const lgp_options *options,
                               const lgp_batch *batch, lgp_error *error);

#ifdef __cplusplus
}
#endif
#endif
