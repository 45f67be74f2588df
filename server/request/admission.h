/* Bounds the work and memory of the requests in progress. What does not fit is refused at once, never queued. */
#pragma once
#include <pthread.h>
#include <stdbool.h>

#include "api/text/status.h"

/* Work that has been admitted and is not yet done. */
typedef struct {
    double limit, seconds;
    size_t holders;
} work_budget;

typedef struct {
    double max_seconds;
    size_t max_bytes;

    pthread_mutex_t lock; /* Guards the rest. */
    /* Small requests have a budget of their own, so a huge batch that fills the other does not lock them out. */
    work_budget small, large;
    work_budget writes; /* Fits share the workers evenly with the rest, so only their number is limited. */
    size_t max_writes;
    size_t bytes;
    double seconds_per_byte; /* Of recent bodies. */
    double refused_at;       /* When work whose cost was known was last refused. */
} admission_control;

/* What one request holds. Starts zeroed. */
typedef struct {
    size_t bytes;
    double seconds;      /* Estimated, with every worker on it. */
    work_budget *budget; /* That they count against, or NULL. */
    int retry_after;     /* Seconds, after a refusal. */
} admission_ticket;

void admission_init(admission_control *admission, double max_seconds, size_t max_bytes, size_t max_writes);

/* Adds to the memory that the ticket holds. */
lgp_status admit_memory(admission_control *admission, admission_ticket *ticket, size_t bytes, lgp_error *error);

/* Fails as admit_memory would now, but takes nothing. */
lgp_status check_memory_free(admission_control *admission, admission_ticket *ticket, size_t bytes,
                             lgp_error *error);

/* Makes the ticket that of a write, with about this much work. */
lgp_status admit_write(admission_control *admission, admission_ticket *ticket, double seconds, lgp_error *error);

/* Replaces the work that the ticket holds. `body_bytes`, unless 0, is the size of the body that asked for it. */
lgp_status admit_work(admission_control *admission, admission_ticket *ticket, double seconds, size_t body_bytes,
                      lgp_error *error);

/* Judges a prediction by the size of its body alone, so that under overload no time goes into parsing what would be
 * refused anyway. That is a guess, so it is made only just after a refusal that was none. */
lgp_status admit_unparsed(admission_control *admission, admission_ticket *ticket, size_t body_bytes,
                          lgp_error *error);

/* Lowers the ticket's work to what is left of it. */
void ticket_progress(admission_control *admission, admission_ticket *ticket, double seconds);

/* Gives back the work, and all but `bytes` of the memory. */
void ticket_shrink(admission_control *admission, admission_ticket *ticket, size_t bytes);

void admission_read(admission_control *admission, double *seconds, size_t *bytes);
