// The fast, exact conversions are C++ libraries: fast_float reads, and std::to_chars writes.
#include "api/text/number.h"

#include <charconv>
#include <cstring>
#include <fast_float/fast_float.h>

size_t lgp_format_number(double value, char out[LGP_NUMBER_SIZE]) {
    // Beyond 2^53, plain digits would be an integer that some JSON readers refuse.
    const auto result = value > 1e15 || value < -1e15
                            ? std::to_chars(out, out + LGP_NUMBER_SIZE, value, std::chars_format::scientific)
                            : std::to_chars(out, out + LGP_NUMBER_SIZE, value);
    return static_cast<size_t>(result.ptr - out);
}

static bool parse_plain(const char *text, const char *end, char decimal, double *value) {
    const fast_float::parse_options options(fast_float::chars_format::general, decimal);
    const auto result = fast_float::from_chars_advanced(text, end, *value, options);
    return result.ptr == end && result.ec != std::errc::invalid_argument;
}

bool lgp_parse_number(const char *text, size_t size, char decimal, double *value) {
    if (parse_plain(text, text + size, decimal, value)) return true;

    // Any other form is respelt as a plain one.
    char plain[80];
    if (size < 2 || size > sizeof plain) return false;
    size_t from = 0;
    size_t length = 0;
    const bool typographic_minus = size > 3 && std::memcmp(text, "\xe2\x88\x92", 3) == 0;
    if (typographic_minus) {
        from = 3;
        plain[length++] = '-';
    } else if (text[0] == '+' && text[1] != '-') {
        from = 1;
    }
    for (; from < size; from++) {
        const bool fortran_exponent = text[from] == 'D' || text[from] == 'd';
        plain[length++] = fortran_exponent ? 'e' : text[from];
    }
    return parse_plain(plain, plain + length, decimal, value);
}
