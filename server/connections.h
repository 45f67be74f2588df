/* Deadlines for open connections. The HTTP library times only silence, so a client that trickles needs these. */
#pragma once
#include <stdbool.h>

typedef struct connection connection;

/* NULL if memory is short. */
connection *connection_open(int socket, double deadline);
void connection_close(connection *c);

/* `sending` says that a request is under way, so that missing the deadline deserves an answer. */
void connection_expect(connection *c, double deadline, bool sending);

/* Ends the connections that are past their deadlines. `farewell`, unless NULL, is first written to slow senders. */
void connections_sweep(const char *farewell);
