/* The listening socket. */
#pragma once
#include "server/base/settings.h"

typedef struct {
    int socket;
    bool loopback;
    char url[128];
} listener;

/* Refuses an address beyond loopback if anyone there could write. Raises the limit on open files to suit. */
lgp_status listener_open(const settings *s, size_t connections, listener *l, lgp_error *error);
