#include "api/table/open.h"

#include <stdlib.h>

#include "api/table/delimited.h"
#include "api/table/npy.h"

#define NPY_MAGIC "\x93NUMPY"
#define ZIP_MAGIC "PK\3\4"
#define XLS_MAGIC "\xd0\xcf\x11\xe0"

lgp_status lgp_table_open(FILE *file, const lgp_table_format *format, lgp_table **opened, lgp_error *error) {
    lgp_table *table = calloc(1, sizeof *table);
    *opened = table;
    if (!table) return lgp_no_memory(error);
    table->format = *format;
    table->names = json_array();
    table->notes = json_array();
    if (!table->names || !table->notes) return lgp_no_memory(error);

    LGP_TRY(lgp_source_open(file, &format->source, &table->source, error));
    if (lgp_source_starts_with(table->source, NPY_MAGIC)) return lgp_table_open_npy(table, error);
    if (lgp_source_starts_with(table->source, ZIP_MAGIC) || lgp_source_starts_with(table->source, XLS_MAGIC))
        return lgp_fail(error, LGP_INVALID,
                        "this is a workbook or a zip archive: save the table as CSV, or as one .npy array");
    return lgp_table_open_delimited(table, error);
}
