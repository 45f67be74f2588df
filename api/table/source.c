#include "api/table/source.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "api/table/decoder.h"

#define LOOK_BYTES ((size_t)1 << 20) /* Between calls to the payer. */

/* A stack of layers, each of which fills its buffer from the one below. */
struct lgp_source {
    lgp_source *below;
    enum { FILE_LAYER, GZIP_LAYER, TEXT_LAYER } kind;
    FILE *file;
    z_stream zlib;
    bool in_member; /* A gzip file is one or more members. */
    lgp_decoder *decoder;
    lgp_source_terms terms;
    size_t at, end, total;
    bool ended;
    char buffer[1 << 16];
};

static lgp_status fill(lgp_source *source, lgp_error *error);

static lgp_status read_file(lgp_source *source, lgp_error *error) {
    source->end += fread(source->buffer + source->end, 1, sizeof source->buffer - source->end, source->file);
    source->ended = source->end < sizeof source->buffer;
    return ferror(source->file) ? lgp_fail(error, LGP_IO, "cannot read the table: %s", strerror(errno)) : LGP_OK;
}

/* Runs zlib once over what the layer below holds. */
static int inflate_some(lgp_source *source) {
    lgp_source *below = source->below;
    z_stream *zlib = &source->zlib;
    zlib->next_in = (Bytef *)below->buffer + below->at;
    zlib->avail_in = (uInt)(below->end - below->at);
    zlib->next_out = (Bytef *)source->buffer + source->end;
    zlib->avail_out = (uInt)(sizeof source->buffer - source->end);
    const int result = inflate(zlib, Z_NO_FLUSH);
    below->at = below->end - zlib->avail_in;
    source->end = sizeof source->buffer - zlib->avail_out;
    return result;
}

static lgp_status unpack(lgp_source *source, lgp_error *error) {
    lgp_source *below = source->below;
    while (source->end < sizeof source->buffer) {
        if (below->at == below->end) LGP_TRY(fill(below, error));
        source->ended = below->at == below->end && !source->in_member;
        if (source->ended) break;
        /* As tapes and tar leave it. */
        const bool is_padding = !source->in_member && below->buffer[below->at] == 0;
        if (is_padding) {
            below->at++;
            continue;
        }

        const int result = inflate_some(source);
        if (result == Z_MEM_ERROR) return lgp_no_memory(error);
        if (result != Z_OK && result != Z_STREAM_END)
            return lgp_fail(error, LGP_INVALID, "the gzip data is damaged: %s",
                            source->zlib.msg ? source->zlib.msg : "it is cut short");
        source->in_member = result == Z_OK;
        if (!source->in_member) inflateReset(&source->zlib);
    }
    return LGP_OK;
}

static lgp_status convert(lgp_source *source, lgp_error *error) {
    lgp_source *below = source->below;
    LGP_TRY(fill(below, error));
    const char *in = below->buffer + below->at;
    char *out = source->buffer + source->end;
    const lgp_decoding result = lgp_decode(source->decoder, &in, below->buffer + below->end, below->ended, &out,
                                           source->buffer + sizeof source->buffer);
    below->at = (size_t)(in - below->buffer);
    if (result == LGP_DAMAGED)
        return lgp_fail(error, LGP_INVALID, "the %.6s text is damaged before byte %zu",
                        lgp_decoder_encoding(source->decoder), below->total - (below->end - below->at));
    source->end = (size_t)(out - source->buffer);
    source->ended = below->ended && result == LGP_TOOK_ALL;
    return LGP_OK;
}

static lgp_status decode(lgp_source *source, lgp_error *error) {
    if (source->kind == GZIP_LAYER) return unpack(source, error);
    if (source->kind == TEXT_LAYER) return convert(source, error);
    return read_file(source, error);
}

static lgp_status fill(lgp_source *source, lgp_error *error) {
    memmove(source->buffer, source->buffer + source->at, source->end - source->at);
    source->end -= source->at;
    source->at = 0;
    const size_t before = source->end;
    if (!source->ended) LGP_TRY(decode(source, error));
    const lgp_source_terms *terms = &source->terms;
    const size_t earlier_total = source->total;
    source->total += source->end - before;
    if (source->total > terms->max_bytes)
        return lgp_fail(error, LGP_TOO_LARGE,
                        "the table unpacks to more than %zu bytes, the limit that follows from --max-body",
                        terms->max_bytes);
    const bool look_is_due = terms->charge && source->total / LOOK_BYTES > earlier_total / LOOK_BYTES;
    return look_is_due ? terms->charge(terms->payer, 0, error) : LGP_OK;
}

bool lgp_source_starts_with(const lgp_source *source, const char *prefix) {
    return source->end - source->at >= strlen(prefix) &&
           memcmp(source->buffer + source->at, prefix, strlen(prefix)) == 0;
}

/* A layer counts as a file layer, with nothing to release, until its decoder is ready. */
static lgp_source *add_layer(lgp_source **top, const lgp_source_terms *terms) {
    lgp_source *source = malloc(sizeof *source);
    if (!source) return NULL;
    memset(source, 0, offsetof(lgp_source, buffer));
    source->below = *top;
    source->terms = *terms;
    *top = source;
    return source;
}

static lgp_status add_gzip_layer(lgp_source **top, const lgp_source_terms *terms, lgp_error *error) {
    const int gzip_or_zlib = 32 + MAX_WBITS;
    lgp_source *layer = add_layer(top, terms);
    if (!layer || inflateInit2(&layer->zlib, gzip_or_zlib) != Z_OK) return lgp_no_memory(error);
    layer->kind = GZIP_LAYER;
    return fill(layer, error);
}

static void skip_byte_order_marks(lgp_source *source) {
    static const char mark[] = "\xef\xbb\xbf";
    while (lgp_source_starts_with(source, mark)) source->at += strlen(mark);
}

lgp_status lgp_source_decode(lgp_source **top, lgp_error *error) {
    const lgp_source *bytes = *top;
    lgp_source *layer = add_layer(top, &bytes->terms);
    if (layer) layer->decoder = lgp_decoder_new(bytes->buffer + bytes->at, bytes->end - bytes->at);
    if (!layer || !layer->decoder) return lgp_no_memory(error);
    layer->kind = TEXT_LAYER;
    LGP_TRY(fill(layer, error));
    skip_byte_order_marks(layer);
    return LGP_OK;
}

static lgp_status add_layers(FILE *file, const lgp_source_terms *terms, lgp_source **top, lgp_error *error) {
    if (!add_layer(top, terms)) return lgp_no_memory(error);
    (*top)->file = file;
    LGP_TRY(fill(*top, error));
    if (terms->deflated || lgp_source_starts_with(*top, "\x1f\x8b")) LGP_TRY(add_gzip_layer(top, terms, error));
    skip_byte_order_marks(*top);
    return LGP_OK;
}

lgp_status lgp_source_open(FILE *file, const lgp_source_terms *terms, lgp_source **source, lgp_error *error) {
    *source = NULL;
    const lgp_status status = add_layers(file, terms, source, error);
    if (status != LGP_OK) {
        lgp_source_close(*source);
        *source = NULL;
    }
    return status;
}

lgp_status lgp_source_read(lgp_source *source, void *out, size_t size, size_t *got, lgp_error *error) {
    for (*got = 0; *got < size && !(source->ended && source->at == source->end);) {
        if (source->at == source->end) LGP_TRY(fill(source, error));
        const size_t part = lgp_least(size - *got, source->end - source->at);
        memcpy((char *)out + *got, source->buffer + source->at, part);
        source->at += part;
        *got += part;
    }
    return LGP_OK;
}

void lgp_source_close(lgp_source *source) {
    if (!source) return;
    lgp_source_close(source->below);
    if (source->kind == GZIP_LAYER) inflateEnd(&source->zlib);
    lgp_decoder_free(source->decoder);
    free(source);
}
