#include "server/http/linger.h"

#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/base/host.h"

#define MOST_LINGERING 16
#define MOST_SECONDS 30
#define SILENCE_MS 2000
#define DROPPED_AT_ONCE (1 << 20)

static atomic_int lingering; /* These threads belong to the process, and end with it. */

static bool drop_some(int socket) {
    struct pollfd client = {.fd = socket, .events = POLLIN};
    return poll(&client, 1, SILENCE_MS) > 0 && recv(socket, NULL, DROPPED_AT_ONCE, MSG_TRUNC | MSG_DONTWAIT) > 0;
}

static void *drop_the_rest(void *context) {
    const int socket = *(int *)context;
    const double deadline = now() + MOST_SECONDS;
    free(context);
    while (now() < deadline && drop_some(socket)) continue;
    close(socket);
    lingering--;
    return NULL;
}

static bool start_dropping(int socket) {
    int *own = malloc(sizeof *own);
    if (!own) return false;
    pthread_t thread;
    *own = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    if (*own >= 0 && pthread_create(&thread, NULL, drop_the_rest, own) == 0) return pthread_detach(thread) == 0;
    if (*own >= 0) close(*own);
    free(own);
    return false;
}

void linger_on(int socket, const char *farewell) {
    if (farewell) send(socket, farewell, strlen(farewell), MSG_DONTWAIT | MSG_NOSIGNAL);
    shutdown(socket, SHUT_WR);
    if (++lingering > MOST_LINGERING || !start_dropping(socket)) lingering--;
}
