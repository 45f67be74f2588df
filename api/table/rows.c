#include "api/table/rows.h"

#include <stdlib.h>

#define LEAST_GROWTH 32

lgp_status lgp_rows_reserve(lgp_rows *rows, size_t more, size_t width, double **room, lgp_error *error) {
    const size_t needed = (rows->count + more) * width;
    if (!rows->values || needed > rows->capacity) {
        const size_t capacity = lgp_most(needed, rows->capacity + rows->capacity / 2 + LEAST_GROWTH);
        double *values = realloc(rows->values, capacity * sizeof *values);
        if (!values) return lgp_no_memory(error);
        rows->values = values;
        rows->capacity = capacity;
    }
    *room = rows->values + rows->count * width;
    return LGP_OK;
}

double *lgp_rows_take(lgp_rows *rows, size_t width) {
    double *shrunk = realloc(rows->values, (rows->count * width + 1) * sizeof *shrunk);
    double *values = shrunk ? shrunk : rows->values;
    *rows = (lgp_rows){0};
    return values;
}

void lgp_rows_free(lgp_rows *rows) {
    free(rows->values);
    *rows = (lgp_rows){0};
}
