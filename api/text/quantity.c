#include "api/text/quantity.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "api/text/date.h"
#include "api/text/number.h"
#include "api/text/unicode.h"

#define LONGEST 64
#define DIGITS "0123456789"
#define MINUS_SIGN 0x2212
#define EN_DASH 0x2013
#define APOSTROPHE 0x2019

/* In ASCII, where it has a like. */
static bool respell(const char *text, size_t size, char out[LGP_LONGEST_WORD]) {
    if (lgp_is_ascii(text, size)) {
        memcpy(out, text, size);
        out[size] = '\0';
        return true;
    }
    if (!lgp_normalise(text, size, LGP_ORDINARY, out)) return false;
    char *to = out;
    for (const char *at = out, *end = out + strlen(out); at < end;) {
        const char *start = at;
        const int32_t character = lgp_take_character(&at, end);
        if (character == MINUS_SIGN || character == EN_DASH || character == APOSTROPHE) {
            *to++ = character == APOSTROPHE ? '\'' : '-';
        } else {
            while (start < at) *to++ = *start++;
        }
    }
    *to = '\0';
    return true;
}

/* NFKC would make 10³ into 103, and ½ into 1/2. */
static bool has_raised_digit_in_number(const char *text, size_t size) {
    for (const char *at = text + 1; at < text + size; at++) {
        if (!isdigit((unsigned char)at[-1]) || isascii(*at)) continue;
        char next[LGP_LONGEST_WORD];
        const char *after = at;
        lgp_take_character(&after, text + size);
        if (lgp_normalise(at, (size_t)(after - at), LGP_ORDINARY, next) && isdigit((unsigned char)*next))
            return true;
    }
    return false;
}

/* Thousands come in threes or, in India, in twos before the last three. */
static bool is_grouped(const char *digits, size_t size, char separator) {
    size_t group = strspn(digits, DIGITS);
    if (group < 1 || group > 3 || *digits == '0') return false;
    for (size_t at = group; at < size; at += 1 + group) {
        group = strspn(digits + at + 1, DIGITS);
        const bool is_last = at + 1 + group == size;
        if (digits[at] != separator || (group != 3 && (is_last || group != 2 || separator != ','))) return false;
    }
    return true;
}

static double value_of(const char *number, size_t size, char decimal, bool is_percentage) {
    const char separators[] = {decimal == '.' ? ',' : '.', ' ', '\'', '\0'};
    size_t whole = 0;
    while (whole < size && (isdigit((unsigned char)number[whole]) || strchr(separators, number[whole]))) whole++;
    const size_t first_group = strspn(number, DIGITS);
    if (first_group < whole && !is_grouped(number, whole, number[first_group])) return NAN;

    char plain[2 * LONGEST];
    size_t length = 0;
    for (size_t at = 0; at < size; at++) {
        if (at >= whole || isdigit((unsigned char)number[at])) plain[length++] = number[at];
    }
    plain[length] = '\0';
    const bool moves_the_mark = is_percentage && !strpbrk(plain, "eE"); /* Which rounds only once. */
    if (moves_the_mark) length += (size_t)snprintf(plain + length, sizeof plain - length, "e-2");
    double value;
    if (!lgp_parse_number(plain, length, decimal, &value)) return NAN;
    return is_percentage && !moves_the_mark ? value / 100 : value;
}

/* Digits with marks between them, and perhaps an exponent. */
static size_t number_size(const char *text) {
    size_t size = 0;
    while (isdigit((unsigned char)text[size]) ||
           (text[size] && strchr(size ? "., '" : ".,", text[size]) && isdigit((unsigned char)text[size + 1])))
        size++;
    if (size == 0 || tolower((unsigned char)text[size]) != 'e') return size;
    const size_t sign = text[size + 1] == '-' || text[size + 1] == '+';
    const size_t digits = strspn(text + size + 1 + sign, DIGITS);
    return digits ? size + 1 + sign + digits : size;
}

/* Of a sign such as $ or US$, or a code such as EUR, that begins a text. */
static size_t currency_size(const char *text) {
    static const char codes[] = "USD EUR GBP CHF JPY CNY CAD AUD INR SEK NOK DKK PLN BRL";
    const size_t letters = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    const char *after = text + letters;
    if (letters <= 2 && *after && lgp_is_currency_sign(lgp_take_character(&after, after + strlen(after))))
        return (size_t)(after - text);
    return letters == 3 && text[3] == ' ' && memmem(codes, sizeof codes, text, 3) ? 3 : 0;
}

static bool take_sign(const char **at, double *sign) {
    if (**at != '-' && **at != '+') return false;
    if (*(*at)++ == '-') *sign = -*sign;
    return true;
}

static bool set_unit(lgp_quantity *quantity, const char *text, size_t size) {
    if (*quantity->unit.text || size >= sizeof quantity->unit.text) return false;
    memcpy(quantity->unit.text, text, size);
    return true;
}

/* One word that begins like a unit. A digit in it is a power, so it comes alone, and not first. */
static bool may_be_unit(const char *text) {
    if (isascii(*text) && !isalpha((unsigned char)*text) && !strchr("%$/\"", *text)) return false;
    if (lgp_is_usual_unit(text, strlen(text))) return true;
    return !strpbrk(text, " ,;:_-()" DIGITS);
}

static bool parse_respelt(char *text, lgp_quantity *quantity) {
    size_t size = strlen(text);
    double sign = 1;
    quantity->in_brackets = size > 2 && text[0] == '(' && text[size - 1] == ')';
    if (quantity->in_brackets || (size > 1 && text[size - 1] == '-')) {
        sign = -1;
        text[--size] = '\0';
    }
    const char *at = text + quantity->in_brackets;
    const bool is_signed = sign < 0 || take_sign(&at, &sign);
    const size_t currency = currency_size(at);
    if (currency) {
        set_unit(quantity, at, currency);
        at += currency + strspn(at + currency, " ");
        if (!is_signed) take_sign(&at, &sign);
    }

    const size_t digits = number_size(at);
    const char *unit = at + digits + strspn(at + digits, " ");
    if (digits == 0 || (*unit && !(may_be_unit(unit) && set_unit(quantity, unit, strlen(unit))))) return false;
    quantity->may_be_label = strspn(at, DIGITS) == digits && isalpha((unsigned char)at[digits]);
    quantity->by_point = sign * value_of(at, digits, '.', strcmp(unit, "%") == 0);
    quantity->by_comma = sign * value_of(at, digits, ',', strcmp(unit, "%") == 0);
    return !isnan(quantity->by_point) || !isnan(quantity->by_comma);
}

bool lgp_parse_quantity(const char *text, size_t size, lgp_quantity *quantity) {
    *quantity = (lgp_quantity){.by_point = NAN, .by_comma = NAN};
    if (size == 0 || size > LONGEST || text[size - 1] == ',') return false;
    const bool by_point = lgp_parse_number(text, size, '.', &quantity->by_point);
    const bool by_comma = lgp_parse_number(text, size, ',', &quantity->by_comma);
    if (by_point && by_comma) return isfinite(quantity->by_point) || isdigit((unsigned char)text[size - 1]);
    const lgp_quantity plain = {.by_point = by_point ? quantity->by_point : NAN,
                                .by_comma = by_comma ? quantity->by_comma : NAN};

    char respelt[LGP_LONGEST_WORD];
    const bool is_dressed = !has_raised_digit_in_number(text, size) && respell(text, size, respelt) &&
                            strlen(respelt) <= LONGEST && parse_respelt(respelt, quantity) &&
                            !(*quantity->unit.text && (by_point || by_comma));
    if (is_dressed) return true;
    *quantity = plain;
    if (by_point || by_comma) return true;
    if (!lgp_parse_duration(text, size, &quantity->by_point)) return false;
    quantity->by_comma = quantity->by_point;
    return set_unit(quantity, LGP_DURATION_UNIT, strlen(LGP_DURATION_UNIT));
}

static bool is_listed(const char *list, const char *word, size_t size) {
    for (const char *at = list; *at; at += strspn(at, " ")) {
        const size_t length = strcspn(at, " ");
        if (length == size && memcmp(at, word, size) == 0) return true;
        at += length;
    }
    return false;
}

static bool is_one_unit(const char *word, size_t size) {
    static const char prefixed[] =
        "m g s A K N J W V F H T S C L l Pa Hz mol M eV Wh Ah Nm bar rad Ohm ohm Ω B t cal Gy Sv VA P St";
    static const char others[] = "% ‰ ° °C °F deg degC degF degK Deg degree degrees h hr hrs hour hours min mins "
                                 "minutes sec secs seconds d day days wk yr year years "
                                 "in inch inches ft yd mi lb lbs lbf lbm oz gal psi ksi psia psig atm Torr torr "
                                 "mmHg rpm RPM rev ppm ppb dB dBA dBm kt kts knots mph kph "
                                 "hp BTU Btu wt% vol% at% pct percent meter meters metre metres Kelvin kelvin "
                                 "Celsius volts Volts amps Amps cycles count counts "
                                 "none None unitless dimensionless USD EUR GBP $ € £ ¥";
    if (is_listed(others, word, size) || is_listed(prefixed, word, size)) return true;
    const size_t prefix =
        strncmp(word, "μ", strlen("μ")) == 0 ? strlen("μ") : strchr("pnumcdhkKMGT", *word) != NULL;
    return prefix && size > prefix && is_listed(prefixed, word + prefix, size - prefix);
}

bool lgp_is_usual_unit(const char *text, size_t size) {
    static const char between[] = " /*.^-()" DIGITS;
    char respelt[LGP_LONGEST_WORD];
    if (size == 0 || size > LONGEST || !respell(text, size, respelt)) return false;
    for (char *dot = strstr(respelt, "·"); dot; dot = strstr(dot, "·")) memset(dot, ' ', strlen("·"));
    size_t units = 0;
    for (const char *at = respelt + strspn(respelt, between); *at; at += strspn(at, between)) {
        const size_t length = strcspn(at, between);
        const size_t power = strspn(at + length, DIGITS);
        if (!is_one_unit(at, length) || power > 1 || (power == 1 && at[length] < '2')) return false;
        at += length;
        units++;
    }
    return units > 0;
}
