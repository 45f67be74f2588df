/* A prediction job from the command line: a table of queries in, CSV out, a part at a time.
 * `localgp predict` and `localgp-mpi` share it, so they write the same bytes. */
#pragma once
#include "api/predict/points.h"
#include "server/base/files.h"
#include "server/cli/commands.h"

typedef struct {
    watch watch; /* Draws the progress bar. */
    const settings *settings;
    pool *workers;
    lgp_named *named;

    FILE *file;
    lgp_queries queries;
    output out;
    size_t total, done; /* Points times outputs. The total is 0 if it is unknown. */
    double began, drawn;
} batch;

/* Starts the workers. Close the batch even if this fails. */
lgp_status batch_open(const settings *s, batch *b, lgp_error *error);

/* Takes the first operand from the database, or reads it as a table and fits it if the preset needs that. */
lgp_status batch_load_design(batch *b, lgp_error *error);

/* Opens the queries, which are the second operand, and the output. */
lgp_status batch_open_files(batch *b, lgp_error *error);

/* Whether the points must all be predicted in one part. */
bool batch_is_indivisible(const batch *b);

/* Appends the CSV for some points, after the header if that is wanted. */
lgp_status batch_predict(batch *b, const lgp_points *points, bool header, watch *w, lgp_text *csv,
                         lgp_error *error);

/* Keeps the output only if `status` is LGP_OK. Returns the status, or its own failure. */
lgp_status batch_close(batch *b, lgp_status status, lgp_error *error);
