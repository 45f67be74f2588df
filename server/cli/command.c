#include "server/cli/command.h"

#include <malloc.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "api/design/warnings.h"
#include "server/base/files.h"
#include "server/base/host.h"

/* A fixed threshold makes large blocks go back to the system when they are freed. */
#define MMAP_BYTES (256 << 10)

void print_line(const char *prefix, const char *text) {
    lgp_text line = {0};
    lgp_put_printable(&line, text);
    fprintf(stderr, "%s%s\n", prefix, line.failed ? "memory is short" : line.data);
    lgp_text_free(&line);
}

void print_notes(const char *prefix, const json_t *notes) {
    for (size_t i = 0; i < json_array_size(notes); i++) print_line(prefix, lgp_string_at(notes, i));
}

void print_warnings(const lgp_emulator *emulator) {
    json_t *found = lgp_find_warnings(emulator);
    print_notes("localgp: warning: ", found ? found : emulator->notes);
    json_decref(found);
}

lgp_status start_workers(const program_flags *flags, worker_pool **pool, lgp_error *error) {
    const pool_config config = {.threads = flags->threads,
                                .device = flags->device,
                                .gpu_screen = flags->gpu_screen,
                                .cache_path = flags->cache_file,
                                .cache_bytes = flags->cache_file ? flags->cache_size : 0,
                                .quiet = true};
    return pool_start(&config, pool, error);
}

static bool is_database(const char *path) {
    static const char magic[] = "SQLite format 3";
    char start[sizeof magic] = "";
    struct stat file;
    FILE *opened = stat(path, &file) == 0 && S_ISREG(file.st_mode) ? fopen(path, "rbe") : NULL;
    if (!opened) return false;
    const bool matches = fread(start, sizeof start, 1, opened) == 1 && memcmp(start, magic, sizeof magic) == 0;
    fclose(opened);
    return matches;
}

/* Queries may be overwritten, since the answer repeats them. */
static lgp_status check_not_needed(const char *path, const program_flags *flags, lgp_error *error) {
    if (is_database(path)) return lgp_fail(error, LGP_INVALID, "-o would overwrite the database %s", path);
    const char *read[] = {flags->operand_count ? flags->operands[0] : NULL, flags->among, flags->pending};
    for (size_t i = 0; i < LGP_COUNT(read); i++) {
        if (read[i] && is_same_file(path, read[i]))
            return lgp_fail(error, LGP_INVALID, "-o would overwrite %s, which the command reads", read[i]);
    }
    return LGP_OK;
}

static lgp_status check_output(const program_flags *flags, lgp_error *error) {
    if (!flags->out || strcmp(flags->out, "-") == 0) return LGP_OK;
    char partial[PATH_BYTES];
    snprintf(partial, sizeof partial, "%s.partial", flags->out);
    LGP_TRY(check_not_needed(flags->out, flags, error));
    return check_not_needed(partial, flags, error);
}

static lgp_status read_arguments(const cli_command *command, int count, char **arguments, program_flags *flags,
                                 lgp_error *error) {
    LGP_TRY(flags_parse(command->id, count, arguments, flags, error));
    if (flags->help) return LGP_OK;
    if (flags->operand_count < command->least_operands) return lgp_fail(error, LGP_INVALID, "too few arguments");
    if (flags->operand_count > command->most_operands) return lgp_fail(error, LGP_INVALID, "too many arguments");
    return check_output(flags, error);
}

static int run(const cli_command *command, const program_flags *flags) {
    mallopt(M_MMAP_THRESHOLD, MMAP_BYTES);
    mallopt(M_ARENA_MAX, (int)flags->threads + 2); /* Each arena keeps memory, and requests have many threads. */

    lgp_error error;
    lgp_index_cache *indexes = lgp_index_cache_new(flags->index_memory, "--index-memory");
    const lgp_status status = indexes ? command->run(flags, indexes, &error) : lgp_no_memory(&error);
    lgp_index_cache_release(indexes);
    if (status == LGP_OK) return EXIT_SUCCESS;
    print_line("localgp: ", error.message);
    return status == LGP_UNSUPPORTED ? EXIT_USAGE : EXIT_FAILURE;
}

int command_main(const cli_command *command, int count, char **arguments) {
    host_unpin();
    program_flags flags;
    lgp_error error;
    int exit_status = EXIT_SUCCESS;
    if (read_arguments(command, count, arguments, &flags, &error) != LGP_OK) {
        print_line("localgp: ", error.message);
        fprintf(stderr, "usage: %s\n--help lists the flags.\n", command->usage);
        exit_status = EXIT_USAGE;
    } else if (flags.help) {
        printf("usage: %s\n\n%s\n\n%s\n", command->usage, command->summary, command->details);
        flags_print_help(command->id, stdout);
    } else {
        exit_status = run(command, &flags);
    }
    lgp_request_free(&flags.request);
    return exit_status;
}
