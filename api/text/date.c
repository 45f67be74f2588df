#include "api/text/date.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define LONGEST 64
#define MICROSECONDS 1e6
#define MINUTE 60
#define HOUR 3600
#define DAY 86400
#define LAST_SECOND 253402300799.0    /* Of the year 9999, */
#define FIRST_SECOND (-62135596800.0) /* and of the year 1. */
#define FIRST_SHORT_YEAR 69           /* As in POSIX: 68 is 2068. */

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

/* A word of a list, or its first three letters or more. *place counts from 1. */
static bool take_name(const char **at, const char *const *names, int *place) {
    size_t letters = 0;
    while (isalpha((unsigned char)(*at)[letters])) letters++;
    for (*place = 1; letters >= 3 && *names; names++, ++*place) {
        if (strncasecmp(*at, *names, letters) != 0) continue;
        *at += letters;
        return true;
    }
    return false;
}

static bool take_word(const char **at, const char *word) {
    if (strncasecmp(*at, word, strlen(word)) != 0) return false;
    *at += strlen(word);
    return true;
}

static const char *const months[] = {"January", "February",  "March",   "April",    "May",      "June", "July",
                                     "August",  "September", "October", "November", "December", NULL};
static const char *const weekdays[] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                       "Friday", "Saturday", "Sunday",    NULL};

typedef struct {
    int year, month, day;
} calendar_day;

/* In a form, Y is a year of four digits and y one of two. M and D have two digits, and m and d one or two. b is a
 * month's name. A dash is one of the usual marks. A blank is any run of marks and blanks, or none, and _ such a run
 * that begins with a blank or a comma. */
static bool take_part(const char **at, char part, calendar_day *date) {
    switch (part) {
    case 'Y': return take_number(at, 4, 4, &date->year);
    case 'y':
        if (!take_number(at, 2, 2, &date->year)) return false;
        date->year += date->year < FIRST_SHORT_YEAR ? 2000 : 1900;
        return true;
    case 'M':
    case 'm': return take_number(at, part == 'M' ? 2 : 1, 2, &date->month);
    case 'D': return take_number(at, 2, 2, &date->day);
    case 'd':
        if (!take_number(at, 1, 2, &date->day)) return false;
        (void)(take_word(at, "st") || take_word(at, "nd") || take_word(at, "rd") || take_word(at, "th"));
        return true;
    case 'b': return take_name(at, months, &date->month);
    case '-': return take_one_of(at, "-/.");
    case ' ': *at += strspn(*at, " -/.,"); return true;
    case '_': return take_one_of(at, " ,") && take_part(at, ' ', date);
    default: return take_one_of(at, (char[]){part, '\0'});
    }
}

static bool take_form(const char **text, const char *form, double *seconds) {
    const char *at = *text;
    calendar_day given = {.day = 1};
    for (; *form; form++) {
        if (!take_part(&at, *form, &given)) return false;
    }
    if (*at && !strchr("T ,", *at)) return false;
    struct tm date = {.tm_year = given.year - 1900, .tm_mon = given.month - 1, .tm_mday = given.day};
    *seconds = (double)timegm(&date);
    const bool exists = date.tm_mon == given.month - 1 && date.tm_mday == given.day; /* Or timegm moved it. */
    if (exists) *text = at;
    return exists;
}

/* 2024-W10-1. The first week is the one that has the 4th of January. */
static bool take_week_day(const char **text, double *seconds) {
    const char *at = *text;
    int year, week, day;
    if (!take_number(&at, 4, 4, &year) || !(take_word(&at, "-W") || take_word(&at, "W")) ||
        !take_number(&at, 2, 2, &week))
        return false;
    take_one_of(&at, "-");
    if (!take_number(&at, 1, 1, &day) || week < 1 || week > 53 || day < 1 || day > 7) return false;
    struct tm fourth = {.tm_year = year - 1900, .tm_mday = 4};
    *seconds = (double)timegm(&fourth);
    *seconds += DAY * (7 * (week - 1) + day - 1 - (fourth.tm_wday + 6) % 7);
    *text = at;
    return true;
}

static bool take_day(const char **at, lgp_date_order order, double *seconds) {
    static const struct {
        const char *form;
        lgp_date_order order;
    } forms[] = {{"Y-m-d", LGP_ORDER_UNKNOWN}, {"YMD", LGP_ORDER_UNKNOWN},   {"d b Y", LGP_ORDER_UNKNOWN},
                 {"b d_Y", LGP_ORDER_UNKNOWN}, {"b-d-Y", LGP_ORDER_UNKNOWN}, {"Y b d", LGP_ORDER_UNKNOWN},
                 {"d-b-y", LGP_ORDER_UNKNOWN}, {"b_Y", LGP_ORDER_UNKNOWN},   {"d-m-Y", LGP_DAY_FIRST},
                 {"d/m/y", LGP_DAY_FIRST},     {"D.M.y", LGP_DAY_FIRST},     {"m-d-Y", LGP_MONTH_FIRST},
                 {"m/d/y", LGP_MONTH_FIRST}};
    int weekday;
    if (take_name(at, weekdays, &weekday)) *at += strspn(*at, " ,.");
    for (size_t i = 0; i < LGP_COUNT(forms); i++) {
        const bool applies = forms[i].order == LGP_ORDER_UNKNOWN || forms[i].order == order;
        if (applies && take_form(at, forms[i].form, seconds)) return true;
    }
    return take_week_day(at, seconds);
}

/* Of a unit of this many seconds. 0 if there is none. */
static double take_fraction(const char **at, double seconds) {
    if ((**at != '.' && **at != ',') || !isdigit((unsigned char)(*at)[1])) return 0;
    double fraction = 0;
    double unit = 0.1;
    for (++*at; isdigit((unsigned char)**at); ++*at) {
        fraction += unit * (**at - '0');
        unit /= 10;
    }
    return round(seconds * fraction * MICROSECONDS) / MICROSECONDS;
}

typedef struct {
    int hours;
    double seconds, fraction; /* Past the hour. */
} clock_reading;

/* What follows the hours: ":30" or ":30:15", or with no colons "30" or "3015". A fraction is of the last part. */
static bool take_minutes(const char **at, const char *colon, clock_reading *clock) {
    int minutes;
    int seconds = 0;
    if (!take_word(at, colon) || !take_number(at, 2, 2, &minutes)) return false;
    const bool has_seconds = *colon ? take_word(at, colon) : isdigit((unsigned char)**at);
    if (has_seconds && !take_number(at, 2, 2, &seconds)) return false;
    clock->seconds = MINUTE * minutes + seconds;
    clock->fraction = take_fraction(at, has_seconds ? 1 : MINUTE);
    return minutes < 60 && seconds <= 60;
}

/* Only after a T may it lack colons. */
static bool take_time(const char **at, bool after_t, clock_reading *clock) {
    if (!take_number(at, 1, 2, &clock->hours)) return false;
    if (after_t && !isdigit((unsigned char)**at) && **at != ':') {
        clock->fraction = take_fraction(at, HOUR);
    } else if (!take_minutes(at, after_t && **at != ':' ? "" : ":", clock)) {
        return false;
    }
    take_one_of(at, " ");
    const bool is_morning = take_word(at, "AM") || take_word(at, "a.m.");
    if (!is_morning && !take_word(at, "PM") && !take_word(at, "p.m.")) return clock->hours < 24;
    if (clock->hours > 12) return false;
    clock->hours = clock->hours % 12 + (is_morning ? 0 : 12);
    return true;
}

static bool take_zone(const char **at, double *seconds) {
    take_one_of(at, " ");
    (void)(take_word(at, "UTC") || take_word(at, "GMT") || take_word(at, "Z"));
    if (!**at) return true;
    const int sign = **at == '-' ? -1 : 1;
    int hours;
    int minutes = 0;
    if (!take_one_of(at, "+-") || !take_number(at, 2, 2, &hours)) return false;
    if ((take_one_of(at, ":") || **at) && !take_number(at, 2, 2, &minutes)) return false;
    *seconds -= sign * (HOUR * hours + MINUTE * minutes);
    return hours < 24 && minutes < 60;
}

static bool copy_text(const char *text, size_t size, char own[LONGEST]) {
    if (size < strlen("0:00") || size >= LONGEST) return false;
    memcpy(own, text, size);
    own[size] = '\0';
    return strpbrk(own, "0123456789");
}

bool lgp_parse_date(const char *text, size_t size, lgp_date_order order, double *seconds) {
    char own[LONGEST];
    if (!copy_text(text, size, own)) return false;
    const char *at = own;
    const bool time_alone = own[1] == ':' || own[2] == ':';
    clock_reading clock = {0};
    *seconds = 0;
    if (!time_alone && !take_day(&at, order, seconds)) return false;
    if (*at) {
        const bool after_t = !time_alone && take_one_of(&at, "T");
        at += strspn(at, " ,");
        if (!take_time(&at, after_t, &clock) || !take_zone(&at, seconds)) return false;
    }
    *seconds = *seconds + HOUR * clock.hours + clock.seconds + clock.fraction;
    return at == own + size && *seconds >= FIRST_SECOND && *seconds <= LAST_SECOND;
}

bool lgp_date_of_number(double number, double *seconds) {
    if (!(number > 19e6 && number < 21e6) || number != floor(number)) return false;
    char digits[LONGEST];
    return lgp_parse_date(digits, (size_t)snprintf(digits, sizeof digits, "%.0f", number), LGP_ORDER_UNKNOWN,
                          seconds);
}

/* After its P: 1DT2H30M. Months and years have no fixed length, so they are not read. */
static bool take_iso_duration(const char **at, double *seconds) {
    static const struct {
        const char *letter;
        double seconds;
    } units[] = {{"W", 7 * DAY}, {"D", DAY}, {"H", HOUR}, {"M", MINUTE}, {"S", 1}};
    bool has_any = false;
    for (size_t i = 0; i < LGP_COUNT(units); i++) {
        if (units[i].seconds == HOUR && !take_one_of(at, "T")) break;
        const char *ahead = *at;
        int count;
        if (!take_number(&ahead, 1, 9, &count)) continue;
        const double fraction = take_fraction(&ahead, units[i].seconds);
        if (!take_one_of(&ahead, units[i].letter)) continue;
        *seconds += count * units[i].seconds + fraction;
        *at = ahead;
        has_any = true;
    }
    return has_any;
}

bool lgp_parse_duration(const char *text, size_t size, double *seconds) {
    char own[LONGEST];
    if (!copy_text(text, size, own)) return false;
    const char *at = own;
    double sign = take_one_of(&at, "-") ? -1 : 1;
    *seconds = 0;
    if (take_one_of(&at, "P")) {
        const bool is_whole = take_iso_duration(&at, seconds) && !*at;
        *seconds *= sign;
        return is_whole;
    }
    clock_reading clock = {0};
    if (!take_number(&at, 1, 9, &clock.hours)) return false;
    if (take_word(&at, " day")) {
        *seconds = sign * DAY * clock.hours; /* In Python and pandas, the sign is that of the days alone. */
        sign = 1;
        at += strspn(at, "s, +");
        if (!take_number(&at, 1, 2, &clock.hours)) return false;
    }
    if (!take_minutes(&at, ":", &clock)) return false;
    *seconds += sign * ((double)HOUR * clock.hours + clock.seconds + clock.fraction);
    return !*at;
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
