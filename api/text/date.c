#include "api/text/date.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <time.h>

#define LONGEST 48
#define MICROSECONDS 1e6
#define DAY 86400
#define LAST_SECOND 253402300799.0    /* Of the year 9999, */
#define FIRST_SECOND (-62135596800.0) /* and of the year 1. */

/* Each of these moves *at past what it reads, if it returns true. */
static bool take_number(const char **at, int fewest, int most, int *value) {
    int digits = 0;
    for (*value = 0; digits < most && isdigit((unsigned char)(*at)[digits]); digits++)
        *value = 10 * *value + (*at)[digits] - '0';
    if (digits >= fewest) *at += digits;
    return digits >= fewest;
}

static bool take_one_of(const char **at, const char *marks) {
    if (!**at || !strchr(marks, **at)) return false;
    ++*at;
    return true;
}

static bool take_day(const char **at, lgp_date_order order, double *seconds) {
    int year, month, day;
    if (take_number(at, 4, 4, &year)) {
        if (!(take_one_of(at, "-/") && take_number(at, 1, 2, &month) && take_one_of(at, "-/") &&
              take_number(at, 1, 2, &day)))
            return false;
    } else {
        int *first = order == LGP_DAY_FIRST ? &day : &month;
        int *second = order == LGP_DAY_FIRST ? &month : &day;
        if (!(order != LGP_ORDER_UNKNOWN && take_number(at, 1, 2, first) && take_one_of(at, "-/.") &&
              take_number(at, 1, 2, second) && take_one_of(at, "-/.") && take_number(at, 4, 4, &year)))
            return false;
    }
    struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *seconds = (double)timegm(&date);
    return date.tm_mon == month - 1 &&
           date.tm_mday == day; /* Otherwise there is no such day, and timegm moved it. */
}

static double take_fraction(const char **at) {
    double fraction = 0;
    double unit = 0.1;
    for (; isdigit((unsigned char)**at); ++*at) {
        fraction += unit * (**at - '0');
        unit /= 10;
    }
    return round(fraction * MICROSECONDS) / MICROSECONDS;
}

/* Adds to the whole seconds, and sets the fraction. */
static bool take_time(const char **at, int hour_digits, double *seconds, double *fraction) {
    int hour, minute;
    int second = 0;
    if (!(take_number(at, hour_digits, 2, &hour) && take_one_of(at, ":") && take_number(at, 2, 2, &minute)))
        return false;
    if (take_one_of(at, ":") && !take_number(at, 2, 2, &second)) return false;
    if (take_one_of(at, ".,")) *fraction = take_fraction(at);
    *seconds += 3600 * hour + 60 * minute + second;
    return hour < 24 && minute < 60 && second <= 60;
}

static bool take_zone(const char **at, double *seconds) {
    take_one_of(at, " ");
    if (!**at || take_one_of(at, "Zz")) return true;
    if (strcmp(*at, "UTC") == 0) {
        *at += strlen("UTC");
        return true;
    }
    const int sign = **at == '-' ? -1 : 1;
    int hours;
    int minutes = 0;
    if (!take_one_of(at, "+-") || !take_number(at, 2, 2, &hours)) return false;
    if ((take_one_of(at, ":") || **at) && !take_number(at, 2, 2, &minutes)) return false;
    *seconds -= sign * (3600 * hours + 60 * minutes);
    return hours < 24 && minutes < 60;
}

bool lgp_parse_date(const char *text, size_t size, lgp_date_order order, double *seconds) {
    char own[LONGEST];
    if (size < strlen("00:00") || size >= sizeof own || !isdigit((unsigned char)*text)) return false;
    memcpy(own, text, size);
    own[size] = '\0';
    const char *at = own;
    const bool time_alone = own[2] == ':';
    double fraction = 0;
    *seconds = 0;
    if (!time_alone && !take_day(&at, order, seconds)) return false;
    const bool has_time = time_alone || take_one_of(&at, "T ");
    if (has_time && !(take_time(&at, time_alone ? 2 : 1, seconds, &fraction) && take_zone(&at, seconds)))
        return false;
    *seconds += fraction;
    return at == own + size && *seconds >= FIRST_SECOND && *seconds <= LAST_SECOND;
}

void lgp_put_date(lgp_text *text, double seconds) {
    seconds = fmin(fmax(seconds, FIRST_SECOND), LAST_SECOND);
    double whole = floor(seconds);
    long microseconds = lround((seconds - whole) * MICROSECONDS);
    if (microseconds == (long)MICROSECONDS) {
        whole++;
        microseconds = 0;
    }
    struct tm date;
    gmtime_r(&(time_t){(time_t)whole}, &date);
    lgp_putf(text, "%04d-%02d-%02d", date.tm_year + 1900, date.tm_mon + 1, date.tm_mday);
    if (microseconds == 0 && fmod(whole, DAY) == 0) return;
    lgp_putf(text, "T%02d:%02d:%02d", date.tm_hour, date.tm_min, date.tm_sec);
    if (microseconds) lgp_putf(text, ".%06ld", microseconds);
    lgp_put(text, "Z");
}
