/* The command line. One table drives the flags, their variables and their help. */
#pragma once
#include "api/design/upload.h"
#include "api/predict/request.h"

enum { SERVE = 1, ADD = 2, PREDICT = 4, VALIDATE = 8, SAMPLE = 16, DEVICES = 32, BACKUP = 64 };

typedef struct {
    const char *db, *host, *device, *name, *out, *default_design, *log;
    const char *token_file, *tls_cert, *tls_key, *cors, *allow_host, *cache_file;
    size_t port, threads, rows, seed, cache_size, index_memory, design_memory, max_jobs;
    size_t max_body, max_json_values, max_points, max_rows, max_size, max_candidates, max_joint, max_memory,
        max_connections;
    double max_queue, drain_seconds, read_timeout;
    bool read_only, allow_open_writes, force, queries, help;

    lgp_upload_settings upload;
    lgp_request request;
    size_t operand_count;
    char **operands;
} program_flags;

/* Reads the variables, then the arguments that follow the command's name. Operands are gathered at the front of
 * `arguments`. Any failure is wrong usage. */
lgp_status flags_parse(unsigned command, int count, char **arguments, program_flags *flags, lgp_error *error);

void flags_print_help(unsigned command, FILE *out);
