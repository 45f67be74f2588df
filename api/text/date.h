/* Dates and times, as seconds since the start of 1970 in UTC. */
#pragma once
#include "api/text/text.h"

/* Which comes first in a date that ends with its year, such as 3/4/2024. */
typedef enum { LGP_ORDER_UNKNOWN, LGP_DAY_FIRST, LGP_MONTH_FIRST } lgp_date_order;

/* Reads a day as ISO 8601 has it, or with its month's name, which may go on with a time and a zone; or a time
 * alone. Given an order, it also reads a day in numbers that ends with its year. A time with no zone is taken as
 * UTC, and is kept to the microsecond. */
bool lgp_parse_date(const char *text, size_t size, lgp_date_order order, double *seconds);

/* A whole number such as 20240304, of the last century or this one. */
bool lgp_date_of_number(double number, double *seconds);

/* Reads 36:00, 1:02:03.5, "2 days 01:02:03" or PT1H30M. */
bool lgp_parse_duration(const char *text, size_t size, double *seconds);

/* As ISO 8601, with no time if it is midnight. */
void lgp_put_date(lgp_text *text, double seconds);
