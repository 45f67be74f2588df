/* One line an event, on standard error. Users' text is always quoted and escaped, so it cannot forge a line. */
#pragma once
#include "api/text/text.h"

/* From then on a thread of its own writes the lines, so that nothing waits for whoever reads them. Lines that come
 * while it is far behind are dropped. */
void log_start(bool json);

/* Writes what is waiting, unless the reader has stalled. */
void log_flush(void);

size_t log_dropped_lines(void);

__attribute__((format(printf, 2, 3))) void log_message(const char *level, const char *format, ...);

/* A line with fields. log_end writes it and frees it. */
lgp_text log_begin(const char *level);
void log_string(lgp_text *line, const char *key, const char *value);
void log_number(lgp_text *line, const char *key, double value);
void log_end(lgp_text *line);
