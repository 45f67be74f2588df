#include "api/table/decoder.h"

#include <stdlib.h>
#include <string.h>
#include <unicode/ucnv.h>
#include <unicode/ucnv_cb.h>
#include <unicode/ucsdet.h>

#include "api/text/status.h"
#include "api/text/unicode.h"

#define PIVOT_SIZE 1024
#define SAMPLE_BYTES 8192

struct lgp_decoder {
    const char *encoding;
    UConverter *from, *to, *western;
    UChar pivot[PIVOT_SIZE], *pivot_at, *pivot_end;
};

/* ICU goes by the language, of which a table has little. These are the verdicts that can be trusted there, each
 * with the confidence that it needs. */
static const struct {
    const char *name;
    int confidence;
} trusted[] = {{"UTF-8", 80},   {"UTF-16LE", 30}, {"UTF-16BE", 30}, {"Shift_JIS", 100},  {"EUC-JP", 100},
               {"EUC-KR", 100}, {"GB18030", 100}, {"Big5", 100},    {"windows-1251", 50}};

static const char *detect(const char *start, size_t size, UErrorCode *code) {
    UCharsetDetector *detector = ucsdet_open(code);
    ucsdet_setText(detector, start, (int32_t)lgp_least(size, SAMPLE_BYTES), code);
    int32_t count = 0;
    const UCharsetMatch **matches = size ? ucsdet_detectAll(detector, &count, code) : NULL;
    if (*code == U_INVALID_CHAR_FOUND) *code = U_ZERO_ERROR; /* It found no match. */
    size_t best = LGP_COUNT(trusted);
    for (int32_t i = 0; i < count; i++) {
        for (size_t k = 0; k < best; k++) {
            if (strcmp(ucsdet_getName(matches[i], code), trusted[k].name) == 0 &&
                ucsdet_getConfidence(matches[i], code) >= trusted[k].confidence)
                best = k;
        }
    }
    ucsdet_close(detector);
    return trusted[best < LGP_COUNT(trusted) ? best : 0].name;
}

/* Bytes that are not UTF-8 are Windows-1252, in which Excel saves, wherever in the file they first come. */
static void read_as_western(const void *western, UConverterToUnicodeArgs *conversion, const char *bytes,
                            int32_t size, UConverterCallbackReason reason, UErrorCode *code) {
    if (reason > UCNV_IRREGULAR) return;
    UChar characters[U8_MAX_LENGTH + 1];
    *code = U_ZERO_ERROR;
    const int32_t count =
        ucnv_toUChars((UConverter *)western, characters, LGP_COUNT(characters), bytes, size, code);
    ucnv_cbToUWriteUChars(conversion, characters, count, 0, code);
}

lgp_decoder *lgp_decoder_new(const char *start, size_t size) {
    lgp_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder) return NULL;
    UErrorCode code = U_ZERO_ERROR; /* Once it is a failure, each call does nothing. */
    const bool is_ascii = lgp_is_ascii(start, lgp_least(size, SAMPLE_BYTES)) && !memchr(start, 0, size);
    decoder->encoding = is_ascii ? trusted[0].name : detect(start, size, &code);
    decoder->pivot_at = decoder->pivot_end = decoder->pivot;
    decoder->from = ucnv_open(decoder->encoding, &code);
    decoder->to = ucnv_open("UTF-8", &code);
    decoder->western = ucnv_open("windows-1252", &code);
    const bool is_wide = strncmp(decoder->encoding, "UTF-16", strlen("UTF-16")) == 0;
    ucnv_setToUCallBack(decoder->from, is_wide ? UCNV_TO_U_CALLBACK_STOP : read_as_western,
                        is_wide ? NULL : decoder->western, NULL, NULL, &code);
    if (U_SUCCESS(code)) return decoder;
    lgp_decoder_free(decoder);
    return NULL;
}

void lgp_decoder_free(lgp_decoder *decoder) {
    if (!decoder) return;
    ucnv_close(decoder->from);
    ucnv_close(decoder->to);
    ucnv_close(decoder->western);
    free(decoder);
}

const char *lgp_decoder_encoding(const lgp_decoder *decoder) { return decoder->encoding; }

lgp_decoding lgp_decode(lgp_decoder *decoder, const char **in, const char *in_end, bool is_last, char **out,
                        const char *out_end) {
    UErrorCode code = U_ZERO_ERROR;
    ucnv_convertEx(decoder->to, decoder->from, out, out_end, in, in_end, decoder->pivot, &decoder->pivot_at,
                   &decoder->pivot_end, decoder->pivot + PIVOT_SIZE, false, (UBool)is_last, &code);
    if (code == U_BUFFER_OVERFLOW_ERROR) return LGP_HAS_MORE;
    return U_SUCCESS(code) ? LGP_TOOK_ALL : LGP_DAMAGED;
}
