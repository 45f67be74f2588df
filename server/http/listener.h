/* The listening socket. */
#pragma once
#include "server/base/flags.h"

typedef struct {
    int socket;
    bool loopback;
    char url[128];
} http_listener;

/* Refuses an address beyond loopback if anyone there could write. Raises the limit on open files to suit. */
lgp_status listener_open(const program_flags *flags, size_t connections, http_listener *listener, lgp_error *error);
