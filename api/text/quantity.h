/* Numbers as people write them: 12.5%, $1,234.50, (3 200,5 €), 4.2 mm, 1:30:00. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#define LGP_DURATION_UNIT "h:m:s"

typedef struct {
    char text[16]; /* Empty if there is none. */
} lgp_unit;

typedef struct {
    /* If the decimal mark is a point, and if it is a comma. The other mark then parts thousands. NaN where that
     * cannot be. A percentage is a fraction, and a duration is seconds. */
    double by_point, by_comma;
    lgp_unit unit;
    bool in_brackets;  /* As accountants write a negative. */
    bool may_be_label; /* A whole number with letters right after it, such as 316L. */
} lgp_quantity;

/* False if the whole text is no quantity under either mark. */
bool lgp_parse_quantity(const char *text, size_t size, lgp_quantity *quantity);

/* Whether a text is one of the usual units, or a product of them: kg, degC, m/s^2, %. */
bool lgp_is_usual_unit(const char *text, size_t size);
