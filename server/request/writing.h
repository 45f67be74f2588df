/* An upload, an append or a fit, once its request has been read. It needs nothing more of the request, so it may
 * run as a job. */
#pragma once
#include "server/request/service.h"

/* Starts zeroed. */
typedef struct {
    enum { WRITE_UPLOAD, WRITE_APPEND, WRITE_FIT } kind;
    lgp_emulator *emulator; /* The new design; or what names the appended rows' columns; or the changed settings. */
    lgp_rows rows;          /* To append. */
    char *match, *none_match; /* Its condition, malloc'd. */
    write_turn *turn;
    bool fit_is_admitted; /* Else it is admitted if it proves to be needed. */
} design_write;

/* What a write that succeeded is answered with. Starts zeroed. */
typedef struct {
    bool created;
    lgp_digest digest;
    lgp_text description;
} write_result;

/* Adds a fit of a design like this one, under that effort, to a write's ticket. */
lgp_status admit_fit(http_service *service, admission_ticket *ticket, const lgp_design *design, size_t rows,
                     lgp_effort effort, lgp_error *error);

lgp_status write_run(http_service *service, design_write *write, admission_ticket *ticket, lgp_watch *watch,
                     write_result *result, lgp_error *error);
void write_free(design_write *write);

/* With the service's own warnings. */
void put_description(lgp_text *text, http_service *service, const lgp_emulator *emulator);
