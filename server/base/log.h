/* One line an event, on standard error. Users' text is always quoted and escaped, so it cannot forge a line. */
#pragma once
#include "api/text/text.h"

void log_use_json(bool json);

__attribute__((format(printf, 2, 3))) void log_message(const char *level, const char *format, ...);

/* A line with fields. log_end writes it and frees it. */
lgp_text log_begin(const char *level);
void log_string(lgp_text *line, const char *key, const char *value);
void log_number(lgp_text *line, const char *key, double value);
void log_end(lgp_text *line);
