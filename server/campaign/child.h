/* Runs the user's program once: a line in, and the last line of its output back. */
#pragma once
#include <sys/types.h>

#include "api/text/text.h"

/* Each run is a process group. A process of ours outlives us just long enough to end those that are left, however
 * we ended. */
typedef struct {
    int pipe;
    pid_t process;
} child_keeper;

/* Call it before there are threads, or files that must close with us. */
lgp_status keeper_start(child_keeper *keeper, lgp_error *error);

/* Ends every run that is still going. */
void keeper_stop(child_keeper *keeper);

typedef struct {
    char **words;   /* Ended by NULL. */
    double timeout; /* 0 for none. */
    const child_keeper *keeper;
    const _Atomic bool *abandoned;
} child_terms;

/* LGP_IO if it could not be started, and LGP_INVALID if it did not end well. */
lgp_status child_run(const child_terms *terms, const char *input, lgp_text *last_line, lgp_error *error);
