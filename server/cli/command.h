/* What every command shares: how it is run, its workers, and how it speaks to the user. */
#pragma once
#include "server/base/flags.h"
#include "server/compute/pool.h"

/* The index cache has the budget of --index-memory. LGP_UNSUPPORTED is wrong usage. */
typedef lgp_status command_body(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error);

typedef struct {
    const char *name;
    unsigned id;
    size_t least_operands, most_operands;
    const char *usage, *summary, *details;
    command_body *run;
} cli_command;

enum { EXIT_USAGE = 2 };

/* Parses the arguments, runs the command, reports a failure, and returns the exit status. */
int command_main(const cli_command *command, int count, char **arguments);

/* The workers that the flags ask for. */
lgp_status start_workers(const program_flags *flags, worker_pool **pool, lgp_error *error);

/* To standard error, without the control characters by which users' text could drive the terminal. */
void print_line(const char *prefix, const char *text);

void print_notes(const char *prefix, const json_t *notes);

/* Tells the user what the reader skipped, and what looks suspicious. */
void print_warnings(const lgp_emulator *emulator);

/* Sets the fields of a study that the flags give. */
lgp_status gather_study_fields(const program_flags *flags, json_t *fields, lgp_error *error);

command_body run_serve;                                                                          /* serve.c */
command_body run_add, run_append, run_predict, run_validate, run_sample;                         /* tables.c */
command_body run_suggest, run_optimize, run_sensitivity, run_propagate, run_calibrate, run_plan; /* studies.c */
command_body run_backup, run_restore;                                                            /* backup.c */
command_body run_export;                                                                         /* export.c */
command_body run_devices;                                                                        /* devices.c */
command_body run_campaign; /* campaign/campaign.c */
