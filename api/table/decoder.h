/* Turns a text's bytes into UTF-8. ICU tells the encoding, and converts it. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

typedef struct lgp_decoder lgp_decoder;

/* For the text that begins with these bytes. NULL if memory is short. */
lgp_decoder *lgp_decoder_new(const char *start, size_t size);
void lgp_decoder_free(lgp_decoder *decoder); /* Accepts NULL. */

const char *lgp_decoder_encoding(const lgp_decoder *decoder);

typedef enum { LGP_TOOK_ALL, LGP_HAS_MORE, LGP_DAMAGED } lgp_decoding;

/* Converts what fits, and moves *in and *out. */
lgp_decoding lgp_decode(lgp_decoder *decoder, const char **in, const char *in_end, bool is_last, char **out,
                        const char *out_end);
