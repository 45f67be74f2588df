#include "server/campaign/child.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "server/base/host.h"

#define MOST_GROUPS 4096
#define LONGEST_LINE (4 << 20)
#define LONGEST_WAIT_MS 50

/* It is told a group's number as that begins, and the negative as it ends. */
static void keep(int pipe) {
    static pid_t groups[MOST_GROUPS];
    size_t count = 0;
    pid_t told;
    setsid();
    for (;;) {
        const ssize_t size = read(pipe, &told, sizeof told);
        if (size < 0 && errno == EINTR) continue;
        if (size != sizeof told) break;
        if (told > 0 && count < MOST_GROUPS) groups[count++] = told;
        for (size_t i = 0; told < 0 && i < count; i++) {
            if (groups[i] == -told) groups[i] = groups[--count];
        }
    }
    while (count > 0) kill(-groups[--count], SIGKILL);
    _exit(0);
}

lgp_status keeper_start(child_keeper *keeper, lgp_error *error) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) return lgp_fail(error, LGP_IO, "cannot make a pipe: %s", strerror(errno));
    *keeper = (child_keeper){ends[1], fork()};
    if (keeper->process == 0) {
        close(ends[1]);
        keep(ends[0]);
    }
    close(ends[0]);
    return keeper->process > 0 ? LGP_OK : lgp_fail(error, LGP_IO, "cannot start a process: %s", strerror(errno));
}

void keeper_stop(child_keeper *keeper) {
    if (keeper->process <= 0) return;
    close(keeper->pipe);
    waitpid(keeper->process, NULL, 0);
}

static bool tell(const child_keeper *keeper, pid_t group) {
    return write(keeper->pipe, &group, sizeof group) == sizeof group;
}

/* Its input is a file in memory, so writing it can never block. */
static int spawn(char **words, const char *input, int output, pid_t *child) {
    const int file = memfd_create("inputs", MFD_CLOEXEC);
    if (file < 0) return errno;
    int failure = pwrite(file, input, strlen(input), 0) < 0 ? errno : 0;
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, file, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    if (!failure) failure = posix_spawnp(child, words[0], &actions, &attributes, words, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    close(file);
    return failure;
}

typedef struct {
    int output; /* -1 once it has ended. */
    bool line_ended;
    lgp_text *line;
} listener;

/* False if nothing came within the wait. */
static bool listen_once(listener *heard, int wait_ms) {
    char bytes[16384];
    if (poll(&(struct pollfd){heard->output, POLLIN, 0}, 1, wait_ms) <= 0) return false;
    const ssize_t size = read(heard->output, bytes, sizeof bytes);
    if (size == 0) heard->output = -1;
    for (ssize_t i = 0; i < size; i++) {
        if (bytes[i] == '\n' || bytes[i] == '\r') {
            heard->line_ended = true;
        } else if (!heard->line_ended || !strchr(" \t", bytes[i])) {
            if (heard->line_ended) lgp_text_clear(heard->line);
            heard->line_ended = false;
            if (heard->line->size < LONGEST_LINE) lgp_put(heard->line, (char[]){bytes[i], 0});
        }
    }
    return size > 0;
}

/* It is left to be reaped, so that its group's number stays its own. */
static bool has_ended(pid_t child) {
    siginfo_t ending = {0};
    return waitid(P_PID, (id_t)child, &ending, WEXITED | WNOHANG | WNOWAIT) != 0 || ending.si_pid != 0;
}

static lgp_status await(const child_terms *terms, pid_t child, listener *heard, lgp_error *error) {
    const double began = now();
    for (int wait_ms = 1; !has_ended(child); wait_ms = wait_ms < LONGEST_WAIT_MS ? wait_ms + 1 : wait_ms) {
        if (*terms->abandoned) return lgp_fail(error, LGP_CANCELLED, "it was abandoned");
        if (terms->timeout > 0 && now() - began > terms->timeout)
            return lgp_fail(error, LGP_INVALID, "it took longer than %g s", terms->timeout);
        listen_once(heard, wait_ms);
    }
    return LGP_OK;
}

lgp_status child_run(const child_terms *terms, const char *input, lgp_text *last_line, lgp_error *error) {
    int ends[2];
    pid_t child = 0;
    if (pipe2(ends, O_CLOEXEC) != 0) return lgp_fail(error, LGP_IO, "cannot make a pipe: %s", strerror(errno));
    const int failure = spawn(terms->words, input, ends[1], &child);
    close(ends[1]);
    if (failure) {
        close(ends[0]);
        return lgp_fail(error, LGP_IO, "cannot run '%.100s': %s", terms->words[0], strerror(failure));
    }
    listener heard = {ends[0], false, last_line};
    const lgp_status status = tell(terms->keeper, child)
                                  ? await(terms, child, &heard, error)
                                  : lgp_fail(error, LGP_IO, "the process that ends runs is gone");
    kill(-child, SIGKILL);
    for (size_t drained = 0; drained < LONGEST_LINE >> 14 && listen_once(&heard, 0);) drained++;
    close(ends[0]);
    tell(terms->keeper, -child);
    int ending = 0;
    waitpid(child, &ending, 0);
    LGP_TRY(status);
    if (WIFSIGNALED(ending)) return lgp_fail(error, LGP_INVALID, "it was ended by signal %d", WTERMSIG(ending));
    if (WEXITSTATUS(ending))
        return lgp_fail(error, LGP_INVALID, "it ended with the status %d", WEXITSTATUS(ending));
    return lgp_text_status(last_line, error);
}
