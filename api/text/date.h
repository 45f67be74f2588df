/* Dates and times, as seconds since the start of 1970 in UTC. */
#pragma once
#include "api/text/text.h"

/* Which comes first in a date that ends with its year, such as 3/4/2024. */
typedef enum { LGP_ORDER_UNKNOWN, LGP_DAY_FIRST, LGP_MONTH_FIRST } lgp_date_order;

/* Reads 2024-03-04, which may go on with a time of day and a zone, or a time alone. Given an order, it also reads a
 * date that ends with its year. A time with no zone is taken as UTC, and is kept to the microsecond. */
bool lgp_parse_date(const char *text, size_t size, lgp_date_order order, double *seconds);

/* As ISO 8601, with no time if it is midnight. */
void lgp_put_date(lgp_text *text, double seconds);
