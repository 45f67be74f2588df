#include "server/http/connections.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>

#include "server/base/host.h"

struct connection {
    LIST_ENTRY(connection) links;
    int socket;
    double deadline;
    bool sending, surplus;
};

static LIST_HEAD(connection_list, connection) all;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

connection *connection_open(int socket, double deadline, bool surplus) {
    connection *c = malloc(sizeof *c);
    if (!c) return NULL;
    *c = (connection){.socket = socket, .deadline = deadline, .surplus = surplus};
    pthread_mutex_lock(&lock);
    LIST_INSERT_HEAD(&all, c, links);
    pthread_mutex_unlock(&lock);
    return c;
}

bool connection_is_surplus(const connection *c) { return !c || c->surplus; }

void connection_close(connection *c) {
    if (!c) return;
    pthread_mutex_lock(&lock);
    LIST_REMOVE(c, links);
    pthread_mutex_unlock(&lock);
    free(c);
}

void connection_expect(connection *c, double deadline, bool sending) {
    if (!c) return;
    pthread_mutex_lock(&lock);
    c->deadline = deadline, c->sending = sending;
    pthread_mutex_unlock(&lock);
}

void connections_sweep(const char *farewell) {
    const double time = now();
    connection *c;
    pthread_mutex_lock(&lock);
    LIST_FOREACH (c, &all, links) {
        if (time < c->deadline) continue;
        if (c->sending && farewell) send(c->socket, farewell, strlen(farewell), MSG_DONTWAIT | MSG_NOSIGNAL);
        shutdown(c->socket, SHUT_RDWR);
        c->deadline = INFINITY;
    }
    pthread_mutex_unlock(&lock);
}
