/* The program's commands. */
#pragma once
#include "server/base/flags.h"
#include "server/compute/pool.h"

typedef struct {
    const char *name;
    unsigned id;
    size_t least_operands, most_operands;
    const char *usage, *summary, *details;
    lgp_status (*run)(const program_flags *, lgp_error *); /* LGP_UNSUPPORTED is wrong usage. */
} cli_command;

/* Parses the arguments, runs the command, reports a failure, and returns the exit status. */
int command_main(const cli_command *command, int count, char **arguments);

/* The workers that the flags ask for. */
lgp_status start_workers(const program_flags *flags, worker_pool **pool, lgp_error *error);

/* To standard error, without the control characters by which users' text could drive the terminal. */
void print_line(const char *prefix, const char *text);

/* Tells the user what the reader skipped, and what looks suspicious. */
void print_warnings(const lgp_emulator *emulator);

lgp_status run_serve(const program_flags *flags, lgp_error *error);
lgp_status run_add(const program_flags *flags, lgp_error *error);
lgp_status run_predict(const program_flags *flags, lgp_error *error);
lgp_status run_validate(const program_flags *flags, lgp_error *error);
lgp_status run_sample(const program_flags *flags, lgp_error *error);
lgp_status run_devices(const program_flags *flags, lgp_error *error);
