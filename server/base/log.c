#include "server/base/log.h"

#include <stdarg.h>
#include <time.h>

static bool as_json; /* One for the process, as standard error is. It is set before any thread starts. */

void log_use_json(bool json) { as_json = json; }

lgp_text log_begin(const char *level) {
    struct timespec instant;
    struct tm utc;
    char date[32];
    clock_gettime(CLOCK_REALTIME, &instant);
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S", gmtime_r(&instant.tv_sec, &utc));
    lgp_text line = {0};
    lgp_putf(&line, as_json ? "{\"time\":\"%s.%03ldZ\",\"level\":\"%s\"" : "%s.%03ldZ %s", date,
             instant.tv_nsec / 1000000, level);
    return line;
}

static void put_key(lgp_text *line, const char *key) {
    lgp_put(line, as_json ? ",\"" : " ");
    lgp_put(line, key);
    lgp_put(line, as_json ? "\":" : "=");
}

void log_string(lgp_text *line, const char *key, const char *value) {
    put_key(line, key);
    lgp_put_json_string(line, value);
}

void log_number(lgp_text *line, const char *key, double value) {
    put_key(line, key);
    lgp_put_number(line, value);
}

void log_end(lgp_text *line) {
    lgp_put(line, as_json ? "}\n" : "\n");
    if (!line->failed) fwrite(line->data, 1, line->size, stderr);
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
