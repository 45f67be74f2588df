/* Deadlines for open connections. The HTTP library times only silence, so a client that trickles needs these. */
#pragma once
#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

typedef struct http_connection http_connection;

typedef struct {
    pthread_mutex_t lock; /* Guards the list, and each connection's deadline. */
    LIST_HEAD(, http_connection) open;
} connection_set;

void connections_init(connection_set *set);

/* A surplus connection is one past the limit, accepted only to be refused. NULL if memory is short; the calls below
 * take that as a surplus connection with no deadline. */
http_connection *connection_open(connection_set *set, int socket, double deadline, bool surplus);
bool connection_is_surplus(const http_connection *connection);
void connection_close(http_connection *connection);

typedef enum {
    AWAITING_BODY, /* A request is under way, so missing the deadline deserves an answer. */
    AWAITING_OTHER,
} awaited;

void connection_expect(http_connection *connection, awaited what, double deadline);

/* Ends the connections that are past their deadlines. `farewell`, unless NULL, is first written to slow senders. */
void connections_sweep(connection_set *set, const char *farewell);
