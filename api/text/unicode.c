#include "api/text/unicode.h"

#include <unicode/uchar.h>
#include <unicode/unorm2.h>
#include <unicode/ustring.h>

int32_t lgp_take_character(const char **at, const char *end) {
    const int32_t left = end - *at < U8_MAX_LENGTH ? (int32_t)(end - *at) : U8_MAX_LENGTH;
    int32_t taken = 0;
    UChar32 character;
    U8_NEXT(*at, taken, left, character);
    *at += taken;
    return character;
}

bool lgp_is_utf8(const char *text, size_t size) {
    for (const char *at = text; at < text + size;) {
        if (lgp_take_character(&at, text + size) < 0) return false;
    }
    return true;
}

bool lgp_is_ascii(const char *text, size_t size) {
    unsigned char all = 0;
    for (size_t i = 0; i < size; i++) all |= (unsigned char)text[i];
    return U8_IS_SINGLE(all);
}

bool lgp_is_control(int32_t character) {
    return u_iscntrl(character) &&
           (u_charType(character) != U_FORMAT_CHAR || u_hasBinaryProperty(character, UCHAR_BIDI_CONTROL));
}

bool lgp_is_currency_sign(int32_t character) { return u_charType(character) == U_CURRENCY_SYMBOL; }

bool lgp_normalise(const char *text, size_t size, lgp_normal_form form, char out[LGP_LONGEST_WORD]) {
    static const UNormalizer2 *(*const normaliser[])(UErrorCode *) = {[LGP_COMPOSED] = unorm2_getNFCInstance,
                                                                      [LGP_DECOMPOSED] = unorm2_getNFDInstance,
                                                                      [LGP_ORDINARY] = unorm2_getNFKCInstance,
                                                                      [LGP_CASELESS] =
                                                                          unorm2_getNFKCCasefoldInstance};
    if (size >= LGP_LONGEST_WORD) return false;
    UChar given[LGP_LONGEST_WORD];
    UChar normal[LGP_LONGEST_WORD];
    int32_t length = 0;
    UErrorCode code = U_ZERO_ERROR; /* Once it is a failure, each call does nothing. */
    u_strFromUTF8(given, LGP_LONGEST_WORD, &length, text, (int32_t)size, &code);
    const UNormalizer2 *rules = normaliser[form](&code);
    length = unorm2_normalize(rules, given, length, normal, LGP_LONGEST_WORD, &code);
    u_strToUTF8(out, LGP_LONGEST_WORD, &length, normal, length, &code);
    return U_SUCCESS(code) && length < LGP_LONGEST_WORD;
}
