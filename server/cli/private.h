/* A server under --private belongs to the process that started it, which reads its standard output. */
#pragma once
#include <sys/types.h>

#include "server/request/service.h"

typedef struct {
    pid_t parent;
    char token[33];
} private_terms;

/* Gives the service a random token, and leaves the terminal's session, so that Ctrl-C reaches only the parent. */
lgp_status private_begin(private_terms *terms, http_service *service, lgp_error *error);

/* Writes the address and the token as one line, and silences the log, which nobody reads. */
void private_announce(const http_service *service);

/* Ends the process at once if the parent has ended, or has closed its end of the pipe. Nothing needs saving. */
void private_check_parent(const private_terms *terms);
