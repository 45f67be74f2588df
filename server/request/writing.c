#include "server/request/writing.h"

#include <stdlib.h>

#include "api/design/describe.h"
#include "api/text/notes.h"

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

lgp_status write_run(http_service *service, design_write *write, lgp_watch *watch, write_result *result,
                     lgp_error *error) {
    pool_runner workers = pool_as_runner(service->pool, watch, NULL);
    const write_terms terms = {{write->match, write->none_match}, &workers.runner, service->flags->design_memory};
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
    lgp_emulator_release(write->emulator);
    lgp_rows_free(&write->rows);
    free(write->match);
    free(write->none_match);
    *write = (design_write){0};
}
