#include "api/table/source.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

/* A stack of layers, each of which fills its buffer from the one below. */
struct lgp_source {
    lgp_source *below;
    enum { FILE_LAYER, GZIP_LAYER, UTF16_LAYER } kind;
    FILE *file;
    z_stream zlib;
    bool in_member; /* A gzip file is one or more members. */
    iconv_t converter;
    size_t at, end, total, max_bytes;
    bool ended;
    char buffer[1 << 16];
};

static lgp_status fill(lgp_source *s, lgp_error *error);

static lgp_status read_file(lgp_source *s, lgp_error *error) {
    s->end += fread(s->buffer + s->end, 1, sizeof s->buffer - s->end, s->file);
    s->ended = s->end < sizeof s->buffer;
    return ferror(s->file) ? lgp_fail(error, LGP_IO, "cannot read the table: %s", strerror(errno)) : LGP_OK;
}

static lgp_status unpack(lgp_source *s, lgp_error *error) {
    lgp_source *below = s->below;
    while (s->end < sizeof s->buffer && !s->ended) {
        if (below->at == below->end) LGP_TRY(fill(below, error));
        s->ended = below->at == below->end && !s->in_member;
        if (s->ended) break;
        s->zlib.next_in = (Bytef *)below->buffer + below->at, s->zlib.avail_in = (uInt)(below->end - below->at);
        s->zlib.next_out = (Bytef *)s->buffer + s->end, s->zlib.avail_out = (uInt)(sizeof s->buffer - s->end);
        const int result = inflate(&s->zlib, Z_NO_FLUSH);
        below->at = below->end - s->zlib.avail_in, s->end = sizeof s->buffer - s->zlib.avail_out;
        if (result == Z_MEM_ERROR) return lgp_no_memory(error);
        if (result != Z_OK && result != Z_STREAM_END)
            return lgp_fail(error, LGP_INVALID, "the gzip data is damaged: %s",
                            s->zlib.msg ? s->zlib.msg : "it is cut short");
        s->in_member = result == Z_OK;
        if (!s->in_member) inflateReset(&s->zlib);
    }
    return LGP_OK;
}

static lgp_status convert(lgp_source *s, lgp_error *error) {
    lgp_source *below = s->below;
    LGP_TRY(fill(below, error));
    char *in = below->buffer + below->at, *out = s->buffer + s->end;
    size_t left = below->end - below->at, room = sizeof s->buffer - s->end;
    const bool stopped = iconv(s->converter, &in, &left, &out, &room) == (size_t)-1;
    if (stopped && (errno == EILSEQ || (errno == EINVAL && below->ended)))
        return lgp_fail(error, LGP_INVALID, "the UTF-16 text is damaged at byte %zu", below->total - left);
    below->at = below->end - left, s->end = sizeof s->buffer - room;
    s->ended = below->ended && left == 0;
    return LGP_OK;
}

static lgp_status fill(lgp_source *s, lgp_error *error) {
    memmove(s->buffer, s->buffer + s->at, s->end - s->at);
    s->end -= s->at, s->at = 0;
    const size_t before = s->end;
    if (!s->ended)
        LGP_TRY(s->kind == FILE_LAYER   ? read_file(s, error)
                : s->kind == GZIP_LAYER ? unpack(s, error)
                                        : convert(s, error));
    s->total += s->end - before;
    if (s->total <= s->max_bytes) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the table unpacks to more than %zu bytes, the limit that follows from --max-body",
                    s->max_bytes);
}

bool lgp_source_starts_with(const lgp_source *s, const char *prefix) {
    return s->end - s->at >= strlen(prefix) && memcmp(s->buffer + s->at, prefix, strlen(prefix)) == 0;
}

/* By its byte-order mark, or by the zero bytes of its first two characters. NULL if it is not UTF-16. */
static const char *utf16_form(const lgp_source *s) {
    const char *b = s->buffer;
    if (lgp_source_starts_with(s, "\xff\xfe") || (s->end >= 4 && b[0] && !b[1] && b[2] && !b[3])) return "UTF-16LE";
    if (lgp_source_starts_with(s, "\xfe\xff") || (s->end >= 4 && !b[0] && b[1] && !b[2] && b[3])) return "UTF-16BE";
    return NULL;
}

/* A layer counts as a file layer, with nothing to release, until its decoder is ready. */
static lgp_source *add_layer(lgp_source **top, size_t max_bytes) {
    lgp_source *s = malloc(sizeof *s);
    if (!s) return NULL;
    memset(s, 0, offsetof(lgp_source, buffer));
    s->below = *top, s->max_bytes = max_bytes;
    return *top = s;
}

static lgp_status add_layers(FILE *file, size_t max_bytes, lgp_source **top, lgp_error *error) {
    if (!add_layer(top, max_bytes)) return lgp_no_memory(error);
    (*top)->file = file;
    LGP_TRY(fill(*top, error));
    if (lgp_source_starts_with(*top, "\x1f\x8b")) {
        if (!add_layer(top, max_bytes) || inflateInit2(&(*top)->zlib, 16 + MAX_WBITS) != Z_OK)
            return lgp_no_memory(error);
        (*top)->kind = GZIP_LAYER;
        LGP_TRY(fill(*top, error));
    }
    const char *form = utf16_form(*top);
    if (form) {
        if (!add_layer(top, max_bytes) || (intptr_t)((*top)->converter = iconv_open("UTF-8", form)) == -1)
            return lgp_no_memory(error);
        (*top)->kind = UTF16_LAYER;
        LGP_TRY(fill(*top, error));
    }
    while (lgp_source_starts_with(*top, "\xef\xbb\xbf")) (*top)->at += 3;
    return LGP_OK;
}

lgp_status lgp_source_open(FILE *file, size_t max_bytes, lgp_source **source, lgp_error *error) {
    *source = NULL;
    const lgp_status status = add_layers(file, max_bytes, source, error);
    if (status != LGP_OK) lgp_source_close(*source), *source = NULL;
    return status;
}

lgp_status lgp_source_read(lgp_source *s, void *out, size_t size, size_t *got, lgp_error *error) {
    for (*got = 0; *got < size && !(s->ended && s->at == s->end);) {
        if (s->at == s->end) LGP_TRY(fill(s, error));
        const size_t part = lgp_least(size - *got, s->end - s->at);
        memcpy((char *)out + *got, s->buffer + s->at, part);
        s->at += part, *got += part;
    }
    return LGP_OK;
}

void lgp_source_close(lgp_source *s) {
    for (lgp_source *below; s; s = below) {
        below = s->below;
        if (s->kind == GZIP_LAYER) inflateEnd(&s->zlib);
        if (s->kind == UTF16_LAYER) iconv_close(s->converter);
        free(s);
    }
}
