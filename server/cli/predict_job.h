/* A prediction job from the command line: a table of queries in, CSV out, a part at a time.
 * `localgp predict` and `localgp-mpi` share it, so they write the same bytes. */
#pragma once
#include "api/predict/points.h"
#include "server/base/files.h"
#include "server/cli/command.h"
#include "server/cli/progress.h"

typedef struct {
    const program_flags *flags;
    lgp_index_cache *indexes;
    worker_pool *pool;
    lgp_emulator *emulator;

    lgp_choice outputs;
    FILE *file;
    lgp_queries queries;
    output_file out;

    lgp_watch progress; /* Draws the bar, and keeps --timeout. */
    double timeout;
    size_t total, done; /* Points times outputs. The total is 0 if it is unknown. */
    progress_bar bar;
    size_t warnings_told; /* Of the queries' table. */
} predict_job;

/* Starts the workers. Close the job even if this fails. */
lgp_status predict_job_open(const program_flags *flags, lgp_index_cache *indexes, predict_job *job,
                            lgp_error *error);

/* Takes the first operand from the database, or reads it as a table and fits it if the preset needs that. */
lgp_status predict_job_load_design(predict_job *job, lgp_error *error);

/* Opens the queries, which are the second operand, and the output. */
lgp_status predict_job_open_files(predict_job *job, lgp_error *error);

/* Whether the points must all be predicted in one part. */
bool predict_job_is_indivisible(const predict_job *job);

/* Appends the CSV for some points, after the header if that is wanted. The watch may be NULL. */
lgp_status predict_job_predict(predict_job *job, const lgp_points *points, bool header, lgp_watch *watch,
                               lgp_text *csv, lgp_error *error);

/* Keeps the output only if `status` is LGP_OK. Returns the status, or its own failure. */
lgp_status predict_job_close(predict_job *job, lgp_status status, lgp_error *error);
