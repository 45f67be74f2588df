#include "server/http/connections.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>

#include "server/base/host.h"

struct http_connection {
    LIST_ENTRY(http_connection) links;
    int socket;
    double deadline;
    bool sending, surplus;
};

static LIST_HEAD(connection_list, http_connection) all;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

http_connection *connection_open(int socket, double deadline, bool surplus) {
    http_connection *connection = malloc(sizeof *connection);
    if (!connection) return NULL;
    *connection = (http_connection){.socket = socket, .deadline = deadline, .surplus = surplus};
    pthread_mutex_lock(&lock);
    LIST_INSERT_HEAD(&all, connection, links);
    pthread_mutex_unlock(&lock);
    return connection;
}

bool connection_is_surplus(const http_connection *connection) { return !connection || connection->surplus; }

void connection_close(http_connection *connection) {
    if (!connection) return;
    pthread_mutex_lock(&lock);
    LIST_REMOVE(connection, links);
    pthread_mutex_unlock(&lock);
    free(connection);
}

void connection_expect(http_connection *connection, double deadline, bool sending) {
    if (!connection) return;
    pthread_mutex_lock(&lock);
    connection->deadline = deadline;
    connection->sending = sending;
    pthread_mutex_unlock(&lock);
}

void connections_sweep(const char *farewell) {
    const double time = now();
    http_connection *connection;
    pthread_mutex_lock(&lock);
    LIST_FOREACH (connection, &all, links) {
        if (time < connection->deadline) continue;
        if (connection->sending && farewell)
            send(connection->socket, farewell, strlen(farewell), MSG_DONTWAIT | MSG_NOSIGNAL);
        shutdown(connection->socket, SHUT_RDWR);
        connection->deadline = INFINITY;
    }
    pthread_mutex_unlock(&lock);
}
