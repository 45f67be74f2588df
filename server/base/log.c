#include "server/base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <time.h>
#include <unistd.h>

#include "server/base/host.h"

#define MOST_WAITING ((size_t)1 << 20) /* Bytes. */
#define FLUSH_SECONDS 2

/* One for the process, as standard error is. */
static struct {
    bool as_json, started; /* Set before any other thread starts. */
    pthread_mutex_t lock;  /* Guards the rest. */
    pthread_cond_t wake, written;
    lgp_text waiting;
    bool writing;
    size_t dropped;
} sink = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void write_out(const lgp_text *text) {
    for (size_t at = 0; at < text->size;) {
        const ssize_t written = write(STDERR_FILENO, text->data + at, text->size - at);
        if (written < 0 && errno != EINTR) return;
        if (written > 0) at += (size_t)written;
    }
}

static void *write_lines(void *unused) {
    /* So that a busy server wakes it for many lines at once. */
    const struct timespec gathering = {.tv_nsec = 1000000};
    size_t reported = 0;
    pthread_mutex_lock(&sink.lock);
    for (;;) {
        while (sink.waiting.size == 0) pthread_cond_wait(&sink.wake, &sink.lock);
        lgp_text lines = sink.waiting;
        const size_t dropped = sink.dropped;
        sink.waiting = (lgp_text){0};
        sink.writing = true;
        pthread_mutex_unlock(&sink.lock);
        write_out(&lines);
        lgp_text_free(&lines);
        if (dropped > reported)
            log_message("warning", "%zu lines were dropped, since the log was read too slowly", dropped - reported);
        reported = dropped;
        nanosleep(&gathering, NULL);
        pthread_mutex_lock(&sink.lock);
        sink.writing = false;
        pthread_cond_signal(&sink.written);
    }
    return unused;
}

void log_start(bool json) {
    pthread_t thread;
    sink.as_json = json;
    condition_init(&sink.wake);
    condition_init(&sink.written);
    sink.started = true;
    if (pthread_create(&thread, NULL, write_lines, NULL) == 0) {
        pthread_detach(thread);
    } else {
        sink.started = false;
    }
}

void log_flush(void) {
    const double deadline = now() + FLUSH_SECONDS;
    pthread_mutex_lock(&sink.lock);
    while ((sink.waiting.size > 0 || sink.writing) && now() < deadline)
        condition_wait_for(&sink.written, &sink.lock, deadline - now());
    pthread_mutex_unlock(&sink.lock);
}

size_t log_dropped_lines(void) {
    pthread_mutex_lock(&sink.lock);
    const size_t dropped = sink.dropped;
    pthread_mutex_unlock(&sink.lock);
    return dropped;
}

static void enqueue(const lgp_text *line) {
    pthread_mutex_lock(&sink.lock);
    if (!line->failed && sink.waiting.size < MOST_WAITING && lgp_text_reserve(&sink.waiting, line->size)) {
        lgp_put_bytes(&sink.waiting, line->data, line->size);
        pthread_cond_signal(&sink.wake);
    } else {
        sink.waiting.failed = false;
        sink.dropped++;
    }
    pthread_mutex_unlock(&sink.lock);
}

lgp_text log_begin(const char *level) {
    struct timespec instant;
    struct tm utc;
    char date[32];
    clock_gettime(CLOCK_REALTIME, &instant);
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S", gmtime_r(&instant.tv_sec, &utc));
    lgp_text line = {0};
    lgp_putf(&line, sink.as_json ? "{\"time\":\"%s.%03ldZ\",\"level\":\"%s\"" : "%s.%03ldZ %s", date,
             instant.tv_nsec / 1000000, level);
    return line;
}

static void put_key(lgp_text *line, const char *key) {
    lgp_put(line, sink.as_json ? ",\"" : " ");
    lgp_put(line, key);
    lgp_put(line, sink.as_json ? "\":" : "=");
}

void log_string(lgp_text *line, const char *key, const char *value) {
    put_key(line, key);
    lgp_put_inert_string(line, value);
}

void log_number(lgp_text *line, const char *key, double value) {
    put_key(line, key);
    lgp_put_number(line, value);
}

void log_end(lgp_text *line) {
    lgp_put(line, sink.as_json ? "}\n" : "\n");
    if (sink.started) {
        enqueue(line);
    } else if (!line->failed) {
        write_out(line);
    }
    lgp_text_free(line);
}

void log_message(const char *level, const char *format, ...) {
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    lgp_text line = log_begin(level);
    log_string(&line, "message", message);
    log_end(&line);
}
