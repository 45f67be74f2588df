#include "server/cli/private.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

#include "server/base/log.h"

lgp_status private_begin(private_terms *terms, http_service *service, lgp_error *error) {
    uint64_t secret[2];
    if (getrandom(secret, sizeof secret, 0) != sizeof secret)
        return lgp_fail(error, LGP_IO, "the system gave no random bytes for a token");
    snprintf(terms->token, sizeof terms->token, "%016" PRIx64 "%016" PRIx64, secret[0], secret[1]);
    service->token = terms->token;
    terms->parent = getppid();
    setsid();
    return LGP_OK;
}

void private_announce(const http_service *service) {
    log_flush();
    const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (nowhere >= 0) {
        dup2(nowhere, STDERR_FILENO);
        close(nowhere);
    }
    printf("%s %s\n", service->url, service->token);
    fflush(stdout);
}

void private_check_parent(const private_terms *terms) {
    struct pollfd reader = {.fd = STDOUT_FILENO};
    if (getppid() != terms->parent || poll(&reader, 1, 0) > 0) _exit(0);
}
