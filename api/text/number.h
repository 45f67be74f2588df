/* Doubles to text and back, exactly, quickly and under any locale. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LGP_NUMBER_SIZE 32

/* Writes the shortest text that reads back as the same double, with no terminator, and returns its length. */
size_t lgp_format_number(double value, char out[LGP_NUMBER_SIZE]);

/* True if the whole text is a number with this decimal mark. It may have a leading plus, a typographic minus, or
 * Fortran's exponent letter D. "inf" and "nan" are numbers here, and so is one that overflows. */
bool lgp_parse_number(const char *text, size_t size, char decimal, double *value);

#ifdef __cplusplus
}
#endif
