/* Writes that go on after their requests have been answered. Jobs live in this process alone. */
#pragma once
#include "server/request/writing.h"

typedef struct job_table job_table;
typedef struct {
    char text[33];
} job_id;

/* NULL if memory is short. */
job_table *jobs_new(http_service *service);

/* Waits for every job to end. Accepts NULL. */
void jobs_free(job_table *jobs);

/* Takes the write and the ticket, which it leaves zeroed, unless it fails. The deadline is on the
 * clock of now(). */
lgp_status jobs_start(job_table *jobs, design_write *write, admission_ticket *ticket, double deadline, job_id *id,
                      lgp_error *error);

/* Waits a while for a job. If it ends by then it is forgotten, *ended is set, and its result or failure is the
 * caller's. */
lgp_status jobs_collect(job_table *jobs, const job_id *id, double seconds, bool *ended, write_result *result,
                        lgp_error *error);

/* Writes the job's state as JSON. */
lgp_status jobs_describe(job_table *jobs, const char *id, lgp_text *text, lgp_error *error);

/* Asks a job to end. One that has begun its commit still lands. */
void jobs_cancel(job_table *jobs, const char *id);

/* Those that are queued or running. */
size_t jobs_in_progress(job_table *jobs);

/* Whether any is, or has only just ended and has not been seen to. A server that is stopping waits for that. */
bool jobs_are_awaited(job_table *jobs);
