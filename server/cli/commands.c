#include "server/cli/commands.h"

#include <malloc.h>

#include "api/design/describe.h"

void print_line(const char *prefix, const char *text) {
    fputs(prefix, stderr);
    for (; *text; text++) fputc((unsigned char)*text < ' ' ? '?' : *text, stderr);
    fputc('\n', stderr);
}

void print_warnings(const lgp_emulator *emulator) {
    json_t *description = emulator->design->models ? lgp_describe_design(emulator) : NULL;
    const json_t *warnings = description ? json_object_get(description, "warnings") : emulator->notes;
    for (size_t i = 0; i < json_array_size(warnings); i++)
        print_line("localgp: warning: ", json_string_value(json_array_get(warnings, i)));
    json_decref(description);
}

lgp_status start_workers(const program_flags *flags, worker_pool **pool, lgp_error *error) {
    return pool_start(&(pool_config){flags->threads, flags->device, flags->cache_file,
                                     flags->cache_file ? flags->cache_size : 0, true},
                      pool, error);
}

int command_main(const cli_command *command, int count, char **arguments) {
    program_flags flags;
    lgp_error error;
    int exit_status = 0;
    lgp_status status = flags_parse(command->id, count, arguments, &flags, &error);
    if (status == LGP_OK && !flags.help &&
        (flags.operand_count < command->least_operands || flags.operand_count > command->most_operands))
        status = lgp_fail(&error, LGP_INVALID, "too %s arguments",
                          flags.operand_count < command->least_operands ? "few" : "many");
    if (status != LGP_OK) {
        print_line("localgp: ", error.message);
        fprintf(stderr, "usage: %s\n--help lists the flags.\n", command->usage);
        exit_status = 2;
    } else if (flags.help) {
        printf("usage: %s\n\n%s\n\n%s\n", command->usage, command->summary, command->details);
        flags_print_help(command->id, stdout);
    } else {
        /* A fixed threshold makes large blocks go back to the system when they are freed. */
        mallopt(M_MMAP_THRESHOLD, 256 << 10);
        mallopt(M_ARENA_MAX, (int)flags.threads + 2);
        lgp_indexes_set_budget(flags.index_memory);
        status = command->run(&flags, &error);
        if (status != LGP_OK) print_line("localgp: ", error.message);
        exit_status = status == LGP_OK ? 0 : status == LGP_UNSUPPORTED ? 2 : 1;
    }
    lgp_request_free(&flags.request);
    return exit_status;
}
