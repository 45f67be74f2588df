#include "api/table/npy.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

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

/* The type is like '<f8': a byte order, a kind and a size. */
static lgp_status parse_type(const char *type, npy_reader *reader, lgp_error *error) {
    const bool simple = strlen(type) > 4 && type[0] == '\'' && strchr("<>|", type[1]) && type[4] == '\'';
    const bool numeric = simple && strchr("fiu", type[2]) && strchr(type[2] == 'f' ? "48" : "1248", type[3]);
    if (!numeric)
        return lgp_fail(error, LGP_INVALID,
                        "the .npy array must hold plain floats or integers: save it with astype(float)");
    reader->swapped = type[1] == '>';
    reader->kind = type[2];
    reader->item = (size_t)(type[3] - '0');
    return LGP_OK;
}

/* The shape is like (3, 2) or (3,). Python 2 wrote an L after each number. */
static lgp_status parse_shape(const char *shape, size_t *rows, size_t *width, lgp_error *error) {
    size_t sizes[3] = {0};
    size_t count = 0;
    while (*shape && *shape != ')' && count < LGP_COUNT(sizes)) {
        char *end;
        sizes[count] = strtoull(shape + 1, &end, 10);
        if (end == shape + 1) break;
        count++;
        shape = end + strspn(end, "L ");
    }
    if (count < 1 || count > 2)
        return lgp_fail(error, LGP_INVALID, "the .npy array must have one or two dimensions");
    *rows = sizes[0];
    *width = count == 2 ? sizes[1] : 1;
    if (*width == 0 || *rows == 0) return lgp_fail(error, LGP_INVALID, "the .npy array is empty");
    return LGP_OK;
}

static lgp_status check_limits(const lgp_table *table, const npy_reader *reader, lgp_error *error) {
    const lgp_table_format *format = &table->format;
    const bool few_enough = table->width < LGP_MAX_CELLS && reader->rows <= format->max_rows;
    if (few_enough && reader->rows * table->width * reader->item <= format->source.max_bytes) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the .npy array is %zu x %zu, past the limits of %zu rows (--max-rows, --max-points), "
                    "%d columns and %zu bytes (--max-body)",
                    reader->rows, table->width, format->max_rows, LGP_MAX_CELLS - 1, format->source.max_bytes);
}

/* The file starts with 6 bytes of magic and 2 of version. The header's length follows: 2 bytes, or from version 2
 * on, 4. */
static lgp_status read_header(lgp_table *table, npy_reader *reader, lgp_error *error) {
    enum { MAJOR_VERSION = 6, START_BYTES = 8 };
    unsigned char start[START_BYTES];
    unsigned char length[4] = {0};
    char header[4096] = "";
    LGP_TRY(read_exactly(table, start, sizeof start, error));
    LGP_TRY(read_exactly(table, length, start[MAJOR_VERSION] > 1 ? 4 : 2, error));
    const size_t size = length[0] | (size_t)length[1] << 8;
    if (size >= sizeof header || length[2] || length[3])
        return lgp_fail(error, LGP_INVALID, "the .npy header is too long");
    LGP_TRY(read_exactly(table, header, size, error));

    LGP_TRY(parse_type(field(header, "'descr'"), reader, error));
    LGP_TRY(parse_shape(field(header, "'shape'"), &reader->rows, &table->width, error));
    reader->by_column = *field(header, "'fortran_order'") == 'T';
    return check_limits(table, reader, error);
}

lgp_status lgp_table_open_npy(lgp_table *table, lgp_error *error) {
    npy_reader form = {0};
    LGP_TRY(read_header(table, &form, error));
    const size_t rows_held = form.by_column ? form.rows : 1;
    const size_t bytes = rows_held * table->width * form.item;
    if (form.by_column && table->format.source.charge)
        LGP_TRY(table->format.source.charge(table->format.source.payer, bytes, error));

    npy_reader *reader = malloc(sizeof *reader + bytes);
    if (!reader) return lgp_no_memory(error);
    *reader = form;
    table->reader = reader;
    table->numbers = reader->row;
    table->next = next;
    for (size_t k = 0; k < table->width; k++) {
        if (json_array_append_new(table->names, json_string("")) != 0) return lgp_no_memory(error);
    }
    return reader->by_column ? read_exactly(table, reader->bytes, bytes, error) : LGP_OK;
}
