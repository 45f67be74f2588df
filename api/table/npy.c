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
} npy_reader;

static lgp_status read_exactly(lgp_table *table, void *out, size_t size, lgp_error *error) {
    size_t got;
    LGP_TRY(lgp_source_read(table->source, out, size, &got, error));
    return got == size ? LGP_OK
                       : lgp_fail(error, LGP_INVALID, "the .npy file is cut short after %zu rows", table->rows);
}

static double decode(const npy_reader *reader, const unsigned char *bytes) {
    uint64_t bits = 0;
    for (size_t i = 0; i < reader->item; i++) bits = bits << 8 | bytes[reader->swapped ? i : reader->item - 1 - i];
    if (reader->kind == 'u') return (double)bits;
    const uint64_t sign = (uint64_t)1 << (8 * reader->item - 1) % 64;
    if (reader->kind == 'i') return (double)(int64_t)((bits ^ sign) - sign);
    const union {
        uint64_t bits;
        double wide;
        float narrow;
    } value = {bits};
    return reader->item == 8 ? value.wide : value.narrow;
}

static lgp_status next(lgp_table *table, bool *more, lgp_error *error) {
    npy_reader *reader = table->reader;
    *more = table->rows < reader->rows;
    if (!*more) {
        size_t extra;
        LGP_TRY(lgp_source_read(table->source, reader->bytes, 1, &extra, error));
        return extra ? lgp_fail(error, LGP_INVALID, "the .npy file goes on after its %zu rows", reader->rows)
                     : LGP_OK;
    }
    if (!reader->by_column) LGP_TRY(read_exactly(table, reader->bytes, table->width * reader->item, error));
    for (size_t k = 0; k < table->width; k++)
        reader->row[k] =
            decode(reader, reader->bytes + reader->item * (reader->by_column ? k * reader->rows + table->rows : k));
    table->line = table->rows + 1;
    return LGP_OK;
}

/* The text of a value in the header, which is a Python dict. */
static const char *field(const char *header, const char *key) {
    const char *at = strstr(header, key);
    return at ? at + strlen(key) + strspn(at + strlen(key), ": ") : "";
}

static lgp_status parse_header(lgp_table *table, const char *header, npy_reader *reader, lgp_error *error) {
    const char *type = field(header, "'descr'");
    const char *shape = field(header, "'shape'");
    const bool plain = strlen(type) > 4 && type[0] == '\'' && strchr("<>|", type[1]) && type[4] == '\'';
    if (!plain || !strchr("fiu", type[2]) || !strchr(type[2] == 'f' ? "48" : "1248", type[3]))
        return lgp_fail(error, LGP_INVALID,
                        "the .npy array must hold plain floats or integers: save it with astype(float)");
    reader->kind = type[2];
    reader->swapped = type[1] == '>';
    reader->item = (size_t)(type[3] - '0');
    reader->by_column = *field(header, "'fortran_order'") == 'T';
    size_t sizes[3] = {0, 1};
    size_t count = 0;
    for (char *end; *shape && *shape != ')' && count < 3; shape = end + strspn(end, "L ")) {
        sizes[count] = strtoull(shape + 1, &end, 10);
        if (end == shape + 1) break;
        count++;
    }
    if (count < 1 || count > 2)
        return lgp_fail(error, LGP_INVALID, "the .npy array must have one or two dimensions");
    reader->rows = sizes[0];
    table->width = count == 2 ? sizes[1] : 1;
    if (table->width == 0 || reader->rows == 0) return lgp_fail(error, LGP_INVALID, "the .npy array is empty");
    if (table->width < LGP_MAX_CELLS && reader->rows <= table->format.max_rows &&
        reader->rows * table->width * reader->item <= table->format.max_bytes)
        return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the .npy array is %zu x %zu, past the limits of %zu rows (--max-rows, --max-points), "
                    "%d columns and %zu bytes (--max-body)",
                    reader->rows, table->width, table->format.max_rows, LGP_MAX_CELLS - 1, table->format.max_bytes);
}

lgp_status lgp_table_open_npy(lgp_table *table, lgp_error *error) {
    unsigned char start[12] = {0};
    char header[4096] = "";
    LGP_TRY(read_exactly(table, start, 10, error));
    if (start[6] > 1) LGP_TRY(read_exactly(table, start + 10, 2, error));
    const size_t length = start[8] | (size_t)start[9] << 8;
    if (length >= sizeof header || start[10] || start[11])
        return lgp_fail(error, LGP_INVALID, "the .npy header is too long");
    LGP_TRY(read_exactly(table, header, length, error));
    npy_reader form = {0};
    LGP_TRY(parse_header(table, header, &form, error));
    const size_t bytes = (form.by_column ? form.rows : 1) * table->width * form.item;
    if (form.by_column && table->format.charge) LGP_TRY(table->format.charge(table->format.payer, bytes, error));
    npy_reader *reader = table->reader = malloc(sizeof *reader + bytes);
    if (!reader) return lgp_no_memory(error);
    *reader = form;
    table->numbers = reader->row;
    table->next = next;
    for (size_t k = 0; k < table->width; k++) {
        if (json_array_append_new(table->names, json_string(""))) return lgp_no_memory(error);
    }
    return reader->by_column ? read_exactly(table, reader->bytes, bytes, error) : LGP_OK;
}
