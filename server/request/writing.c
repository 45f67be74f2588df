#include "server/request/writing.h"

#include <stdlib.h>

#include "api/design/describe.h"
#include "api/text/notes.h"
#include "core/src/fit/outputs/fit.h"

void put_description(lgp_text *text, http_service *service, const lgp_emulator *emulator) {
    lgp_error problem;
    json_t *description = lgp_describe_design(emulator);
    if (description && pool_problem(service->pool, &problem))
        lgp_note(json_object_get(description, "warnings"), &problem, "%s", problem.message);
    lgp_put_json(text, description);
    json_decref(description);
}

static lgp_status change_catalog(design_catalog *catalog, design_write *write, const write_terms *terms,
                                 lgp_emulator **stored, bool *created, lgp_error *error) {
    const lgp_emulator *given = write->emulator;
    if (write->kind == WRITE_APPEND) return catalog_append(catalog, given, &write->rows, terms, stored, error);
    if (write->kind == WRITE_FIT) return catalog_refit(catalog, given->name, given->settings, terms, stored, error);
    put_outcome outcome;
    LGP_TRY(catalog_put(catalog, &write->emulator, PUT_UPLOAD, terms, &outcome, error));
    *created = outcome == PUT_CREATED;
    *stored = lgp_emulator_retain(write->emulator);
    return LGP_OK;
}

lgp_status admit_fit(http_service *service, admission_ticket *ticket, const lgp_design *design, size_t rows,
                     lgp_effort effort, lgp_error *error) {
    LGP_TRY(admit_memory(&service->admission, ticket, lgp_fit_bytes(design, rows, effort), error));
    return admit_write(&service->admission, ticket,
                       lgp_fit_cost(design, rows, effort) / (double)service->flags->threads, error);
}

typedef struct {
    http_service *service;
    admission_ticket *ticket;
} ticket_holder;

static lgp_status admit_unforeseen_fit(void *context, const lgp_design *design, lgp_error *error) {
    const ticket_holder *holder = context;
    return admit_fit(holder->service, holder->ticket, design, design->rows, design->effort, error);
}

lgp_status write_run(http_service *service, design_write *write, admission_ticket *ticket, lgp_watch *watch,
                     write_result *result, lgp_error *error) {
    pool_runner workers = pool_as_runner(service->pool, watch, NULL);
    const write_terms terms = {.turn = write->turn,
                               .condition = {write->match, write->none_match},
                               .runner = &workers.runner,
                               .memory_limit = service->flags->design_memory,
                               .most_rows = service->flags->max_rows,
                               .admit_fit = write->fit_is_admitted ? NULL : admit_unforeseen_fit,
                               .context = &(ticket_holder){service, ticket}};
    lgp_emulator *stored = NULL;
    const lgp_status status = change_catalog(service->catalog, write, &terms, &stored, &result->created, error);
    if (status == LGP_OK) {
        result->digest = stored->digest;
        put_description(&result->description, service, stored);
    }
    lgp_emulator_release(stored);
    return status;
}

void write_free(design_write *write) {
    turn_leave(write->turn);
    lgp_emulator_release(write->emulator);
    lgp_rows_free(&write->rows);
    free(write->match);
    free(write->none_match);
    *write = (design_write){0};
}
