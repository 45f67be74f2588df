#include "api/study/objects.h"

#include "api/design/values.h"
#include "api/text/json.h"

#define MOST_VALUES 4000000

/* The emulator's column, or SIZE_MAX. */
static size_t column_for(const lgp_emulator *emulator, const char *name) {
    const size_t input = lgp_find_name(emulator->inputs, name);
    const size_t output = lgp_find_name(emulator->outputs, name);
    return input != SIZE_MAX || output == SIZE_MAX ? input : json_array_size(emulator->inputs) + output;
}

static lgp_status read_object(lgp_table *table, const lgp_emulator *emulator, const size_t *columns, json_t *row,
                              lgp_error *error) {
    for (size_t at = 0; at < table->width; at++) {
        if (columns[at] == SIZE_MAX) continue;
        const lgp_coding coding = lgp_coding_of(emulator, columns[at]);
        double value;
        LGP_TRY(lgp_read_cell(table, at, &coding, &value, error));
        if (!isnan(value) && json_object_set_new(row, coding.name, lgp_value_to_json(&coding, value)) != 0)
            return lgp_no_memory(error);
    }
    return LGP_OK;
}

lgp_status lgp_read_objects(lgp_table *table, const lgp_emulator *emulator, json_t **rows, lgp_error *error) {
    size_t columns[LGP_MAX_CELLS] = {0};
    *rows = json_array();
    if (!table->has_header) return lgp_fail(error, LGP_INVALID, "the table needs a header that names its columns");
    for (size_t at = 0; at < table->width; at++) {
        const char *name = lgp_string_at(table->names, at);
        columns[at] = column_for(emulator, name);
        if (columns[at] == SIZE_MAX && *name)
            LGP_TRY(
                lgp_note(table->notes, error, "the column '%.60s' is no input or output, and was left out", name));
        if (columns[at] != SIZE_MAX && lgp_coding_of(emulator, columns[at]).labels)
            table->kinds[at] = LGP_HOLDS_LABELS;
    }
    for (;;) {
        bool more;
        LGP_TRY(lgp_table_next(table, &more, error));
        if (!more) return LGP_OK;
        if (table->rows * table->width > MOST_VALUES)
            return lgp_fail(error, LGP_TOO_LARGE, "the table has more than %d cells", MOST_VALUES);
        json_t *row = json_object();
        if (json_array_append_new(*rows, row) != 0) return lgp_no_memory(error);
        LGP_TRY(read_object(table, emulator, columns, row, error));
    }
}
