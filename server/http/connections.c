#include "server/http/connections.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "server/base/host.h"

struct http_connection {
    connection_set *set;
    LIST_ENTRY(http_connection) links;
    int socket;
    bool surplus;
    awaited awaiting;
    double deadline;
};

void connections_init(connection_set *set) {
    pthread_mutex_init(&set->lock, NULL);
    LIST_INIT(&set->open);
}

http_connection *connection_open(connection_set *set, int socket, double deadline, bool surplus) {
    http_connection *connection = malloc(sizeof *connection);
    if (!connection) return NULL;
    *connection = (http_connection){
        .set = set, .socket = socket, .surplus = surplus, .awaiting = AWAITING_OTHER, .deadline = deadline};
    pthread_mutex_lock(&set->lock);
    LIST_INSERT_HEAD(&set->open, connection, links);
    pthread_mutex_unlock(&set->lock);
    return connection;
}

bool connection_is_surplus(const http_connection *connection) { return !connection || connection->surplus; }

void connection_close(http_connection *connection) {
    if (!connection) return;
    pthread_mutex_lock(&connection->set->lock);
    LIST_REMOVE(connection, links);
    pthread_mutex_unlock(&connection->set->lock);
    free(connection);
}

void connection_expect(http_connection *connection, awaited what, double deadline) {
    if (!connection) return;
    pthread_mutex_lock(&connection->set->lock);
    connection->awaiting = what;
    connection->deadline = deadline;
    pthread_mutex_unlock(&connection->set->lock);
}

void connections_sweep(connection_set *set, const char *farewell) {
    const double time = now();
    http_connection *connection;
    pthread_mutex_lock(&set->lock);
    LIST_FOREACH (connection, &set->open, links) {
        if (time < connection->deadline) continue;
        if (farewell && connection->awaiting == AWAITING_BODY)
            send(connection->socket, farewell, strlen(farewell), MSG_DONTWAIT | MSG_NOSIGNAL);
        shutdown(connection->socket, SHUT_RDWR);
        connection->deadline = INFINITY;
    }
    pthread_mutex_unlock(&set->lock);
}
