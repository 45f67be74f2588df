/* Deadlines for open connections. The HTTP library times only silence, so a client that trickles needs these. */
#pragma once
#include <stdbool.h>

typedef struct http_connection http_connection;

/* A surplus connection is one past the limit, accepted only to be refused. NULL if memory is short. */
http_connection *connection_open(int socket, double deadline, bool surplus);
bool connection_is_surplus(const http_connection *connection);
void connection_close(http_connection *connection);

/* `sending` says that a request is under way, so that missing the deadline deserves an answer. */
void connection_expect(http_connection *connection, double deadline, bool sending);

/* Ends the connections that are past their deadlines. `farewell`, unless NULL, is first written to slow senders. */
void connections_sweep(const char *farewell);
