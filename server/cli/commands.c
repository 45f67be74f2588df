#include "server/cli/commands.h"

#include <malloc.h>

#include "api/design/describe.h"

void print_line(const char *prefix, const char *text) {
    fputs(prefix, stderr);
    for (; *text; text++) fputc((unsigned char)*text < ' ' ? '?' : *text, stderr);
    fputc('\n', stderr);
}

void print_warnings(const lgp_named *named) {
    json_t *description = named->design->models ? lgp_describe_design(named) : NULL;
    const json_t *warnings = description ? json_object_get(description, "warnings") : named->notes;
    for (size_t i = 0; i < json_array_size(warnings); i++)
        print_line("localgp: warning: ", json_string_value(json_array_get(warnings, i)));
    json_decref(description);
}

lgp_status start_workers(const settings *s, pool **workers, lgp_error *error) {
    return pool_start(&(pool_config){s->threads, s->device, s->cache_file, s->cache_file ? s->cache_size : 0, true},
                      workers, error);
}

int command_main(const command *c, int count, char **arguments) {
    settings s;
    lgp_error error;
    int exit_status = 0;
    lgp_status status = settings_parse(c->id, count, arguments, &s, &error);
    if (status == LGP_OK && !s.help && (s.operand_count < c->least_operands || s.operand_count > c->most_operands))
        status =
            lgp_fail(&error, LGP_INVALID, "too %s arguments", s.operand_count < c->least_operands ? "few" : "many");
    if (status != LGP_OK) {
        print_line("localgp: ", error.message);
        fprintf(stderr, "usage: %s\n--help lists the flags.\n", c->usage);
        exit_status = 2;
    } else if (s.help) {
        printf("usage: %s\n\n%s\n\n%s\n", c->usage, c->summary, c->details);
        settings_print_flags(c->id, stdout);
    } else {
        /* A fixed threshold makes large blocks go back to the system when they are freed. */
        mallopt(M_MMAP_THRESHOLD, 256 << 10);
        mallopt(M_ARENA_MAX, (int)s.threads + 2);
        lgp_indexes_set_budget(s.index_memory);
        status = c->run(&s, &error);
        if (status != LGP_OK) print_line("localgp: ", error.message);
        exit_status = status == LGP_OK ? 0 : status == LGP_UNSUPPORTED ? 2 : 1;
    }
    lgp_request_free(&s.request);
    return exit_status;
}
