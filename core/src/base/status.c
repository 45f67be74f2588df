#include "core/src/base/status.h"

#include <stdarg.h>
#include <stdio.h>

void lgp_set_error(lgp_error *error, const char *format, ...) {
    if (!error) return;
    lgp_error next; /* Apart from *error, so that an argument may be the message that is being replaced. */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(next.message, sizeof next.message, format, arguments);
    va_end(arguments);
    *error = next;
}
