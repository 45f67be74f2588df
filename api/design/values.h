/* A design holds only numbers. These turn a column's labels and dates into them, and back. */
#pragma once
#include "api/design/emulator.h"
#include "api/table/table.h"

/* How one column's values are coded. It borrows from the emulator. */
typedef struct {
    const char *name;
    json_t *labels, *places; /* NULL unless it holds labels. */
    size_t most_labels;
    bool is_date;
} lgp_coding;

lgp_coding lgp_coding_of(const lgp_emulator *emulator, size_t k);

/* Those of the first `count` columns, malloc'd. NULL if memory is short. */
lgp_coding *lgp_codings_of(const lgp_emulator *emulator, size_t count);

/* Makes a column one of labels, with none yet. */
lgp_status lgp_begin_labels(lgp_emulator *emulator, const char *name, lgp_error *error);

/* Finds a label's place, adding it if it is new. */
lgp_status lgp_add_label(const lgp_coding *coding, const char *label, double *value, lgp_error *error);

/* These read a value that is NaN if it is missing. A label must be known. */
lgp_status lgp_read_cell(lgp_table *table, size_t column, const lgp_coding *coding, double *value,
                         lgp_error *error);
lgp_status lgp_read_json_value(const json_t *given, const lgp_coding *coding, const char *place, double *value,
                               lgp_error *error);

/* NULL if memory is short. */
json_t *lgp_value_to_json(const lgp_coding *coding, double value);
json_t *lgp_point_to_json(const lgp_emulator *emulator, const double *point);

/* These write CSV that reads back exactly. */
void lgp_put_coded(lgp_text *text, const lgp_coding *coding, double value);
void lgp_put_header(lgp_text *text, const lgp_emulator *emulator);
void lgp_put_design_rows(lgp_text *text, const lgp_emulator *emulator, size_t first, size_t count);
void lgp_put_rows(lgp_text *text, const double *values, size_t rows, size_t width);
