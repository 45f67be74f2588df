/* The command line. One table drives the flags, their variables and their help. */
#pragma once
#include "api/design/upload.h"
#include "api/predict/request.h"

/* The commands, as bits. */
enum {
    SERVE = 1 << 0,
    ADD = 1 << 1,
    PREDICT = 1 << 2,
    VALIDATE = 1 << 3,
    SAMPLE = 1 << 4,
    DEVICES = 1 << 5,
    BACKUP = 1 << 6,
    SUGGEST = 1 << 7,
    OPTIMIZE = 1 << 8,
    SENSITIVITY = 1 << 9,
    PROPAGATE = 1 << 10,
    EXPORT = 1 << 11,
    CALIBRATE = 1 << 12,
    PLAN = 1 << 13,
    RUN = 1 << 14,
    APPEND = 1 << 15,
};

/* A field of a study, as its flag gave it. */
typedef struct {
    const char *key, *text;
} study_flag;
enum { MOST_STUDY_FLAGS = 32 };

typedef struct {
    const char *db, *host, *device, *name, *out, *default_design, *log_format;
    const char *token_file, *tls_cert, *tls_key, *cors, *allow_host, *cache_file;
    size_t port, threads, rows, seed, cache_size, index_memory, design_memory, max_jobs;
    size_t max_body, max_json_values, max_points, max_rows, max_size, max_candidates, max_joint, max_memory,
        max_connections;
    double max_queue, drain_seconds, read_timeout;
    size_t runs, jobs;
    double until_rmse, run_timeout;
    const char *among, *pending, *at_fidelity, *format;
    size_t study_count;
    study_flag study[MOST_STUDY_FLAGS];
    bool is_private, json, read_only, allow_open_writes, force, queries, gpu_screen, help;

    lgp_upload_settings upload;
    lgp_request request;
    size_t operand_count;
    char **operands;
} program_flags;

/* Reads the variables, then the arguments that follow the command's name. Operands are gathered at the front of
 * `arguments`. Any failure is wrong usage. */
lgp_status flags_parse(unsigned command, int count, char **arguments, program_flags *flags, lgp_error *error);

void flags_print_help(unsigned command, FILE *out);
