/* Reads numpy's .npy format: one or two dimensions of floats or integers, in either byte order and layout. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/table.h"

typedef struct {
    char kind; /* f, i or u */
    bool swapped, by_column;
    size_t item, rows;
    double row[LGP_MAX_CELLS];
    unsigned char bytes[]; /* One row, or the whole of an array that is stored by column. */
} reader;

static lgp_status read_exactly(lgp_table *t, void *out, size_t size, lgp_error *error) {
    size_t got;
    LGP_TRY(lgp_source_read(t->source, out, size, &got, error));
    return got == size ? LGP_OK
                       : lgp_fail(error, LGP_INVALID, "the .npy file is cut short after %zu rows", t->rows);
}

static double decode(const reader *r, const unsigned char *bytes) {
    uint64_t bits = 0;
    for (size_t i = 0; i < r->item; i++) bits = bits << 8 | bytes[r->swapped ? i : r->item - 1 - i];
    if (r->kind == 'u') return (double)bits;
    const uint64_t sign = (uint64_t)1 << (8 * r->item - 1) % 64;
    if (r->kind == 'i') return (double)(int64_t)((bits ^ sign) - sign);
    const union {
        uint64_t bits;
        double wide;
        float narrow;
    } value = {bits};
    return r->item == 8 ? value.wide : value.narrow;
}

static lgp_status next(lgp_table *t, bool *more, lgp_error *error) {
    reader *r = t->reader;
    *more = t->rows < r->rows;
    if (!*more) {
        size_t extra;
        LGP_TRY(lgp_source_read(t->source, r->bytes, 1, &extra, error));
        return extra ? lgp_fail(error, LGP_INVALID, "the .npy file goes on after its %zu rows", r->rows) : LGP_OK;
    }
    if (!r->by_column) LGP_TRY(read_exactly(t, r->bytes, t->width * r->item, error));
    for (size_t k = 0; k < t->width; k++)
        r->row[k] = decode(r, r->bytes + r->item * (r->by_column ? k * r->rows + t->rows : k));
    t->line = t->rows + 1;
    return LGP_OK;
}

/* The text of a value in the header, which is a Python dict. */
static const char *field(const char *header, const char *key) {
    const char *at = strstr(header, key);
    return at ? at + strlen(key) + strspn(at + strlen(key), ": ") : "";
}

static lgp_status parse_header(lgp_table *t, const char *header, reader *r, lgp_error *error) {
    const char *type = field(header, "'descr'"), *shape = field(header, "'shape'");
    const bool plain = strlen(type) > 4 && type[0] == '\'' && strchr("<>|", type[1]) && type[4] == '\'';
    if (!plain || !strchr("fiu", type[2]) || !strchr(type[2] == 'f' ? "48" : "1248", type[3]))
        return lgp_fail(error, LGP_INVALID,
                        "the .npy array must hold plain floats or integers: save it with astype(float)");
    r->kind = type[2], r->swapped = type[1] == '>', r->item = (size_t)(type[3] - '0');
    r->by_column = *field(header, "'fortran_order'") == 'T';
    size_t sizes[3] = {0, 1}, count = 0;
    for (char *end; *shape && *shape != ')' && count < 3; shape = end + strspn(end, "L ")) {
        sizes[count] = strtoull(shape + 1, &end, 10);
        if (end == shape + 1) break;
        count++;
    }
    if (count < 1 || count > 2)
        return lgp_fail(error, LGP_INVALID, "the .npy array must have one or two dimensions");
    r->rows = sizes[0], t->width = count == 2 ? sizes[1] : 1;
    if (t->width == 0 || r->rows == 0) return lgp_fail(error, LGP_INVALID, "the .npy array is empty");
    if (t->width < LGP_MAX_CELLS && r->rows <= t->format.max_rows &&
        r->rows * t->width * r->item <= t->format.max_bytes)
        return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the .npy array is %zu x %zu, past the limits of %zu rows (--max-rows, --max-points), "
                    "%d columns and %zu bytes (--max-body)",
                    r->rows, t->width, t->format.max_rows, LGP_MAX_CELLS - 1, t->format.max_bytes);
}

lgp_status lgp_table_open_npy(lgp_table *t, lgp_error *error) {
    unsigned char start[12] = {0};
    char header[4096] = "";
    LGP_TRY(read_exactly(t, start, 10, error));
    if (start[6] > 1) LGP_TRY(read_exactly(t, start + 10, 2, error));
    const size_t length = start[8] | (size_t)start[9] << 8;
    if (length >= sizeof header || start[10] || start[11])
        return lgp_fail(error, LGP_INVALID, "the .npy header is too long");
    LGP_TRY(read_exactly(t, header, length, error));
    reader form = {0};
    LGP_TRY(parse_header(t, header, &form, error));
    const size_t bytes = (form.by_column ? form.rows : 1) * t->width * form.item;
    if (form.by_column && t->format.charge) LGP_TRY(t->format.charge(t->format.payer, bytes, error));
    reader *r = t->reader = malloc(sizeof *r + bytes);
    if (!r) return lgp_no_memory(error);
    *r = form;
    t->numbers = r->row, t->next = next;
    for (size_t k = 0; k < t->width; k++)
        if (json_array_append_new(t->names, json_string(""))) return lgp_no_memory(error);
    return r->by_column ? read_exactly(t, r->bytes, bytes, error) : LGP_OK;
}
