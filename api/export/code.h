/* Writes the pieces of C source. Users' text stays text in each. */
#pragma once
#include "api/text/text.h"

typedef struct {
    char text[40];
} lgp_literal;

/* It reads back as the same double. */
lgp_literal lgp_literal_of(double value);

/* Its name is `name`, an underscore and the number. */
void lgp_put_array(lgp_text *text, const char *name, size_t number, const double *values, size_t count);

void lgp_put_c_string(lgp_text *text, const char *string);
void lgp_put_in_comment(lgp_text *text, const char *string);
