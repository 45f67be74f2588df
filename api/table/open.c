#include "api/table/open.h"

#include "api/table/delimited.h"
#include "api/table/npy.h"
#include "api/table/xlsx.h"

#define NPY_MAGIC "\x93NUMPY"
#define ZIP_MAGIC "PK\3\4"

static const struct {
    const char *magic, *refusal;
} unread[] = {
    {"\xd0\xcf\x11\xe0", "this is an old or an encrypted Excel workbook (.xls): save it as .xlsx, or as CSV"},
    {"PAR1\x15",
     "this is a Parquet file: convert it, as with pandas.read_parquet(path).to_csv('table.csv', index=False)"},
    {"ARROW1",
     "this is an Arrow file: convert it, as with pandas.read_feather(path).to_csv('table.csv', index=False)"},
    {"\x89HDF", "this is an HDF5 or NetCDF file: save the table as CSV, or as one .npy array"},
    {"#!TDV", "this is a binary Tecplot file: save it as ASCII, with DATAPACKING=POINT"},
};

/* The sheet is turned into text, so that one reader works out every layout. */
static lgp_status open_workbook(lgp_table *table, lgp_error *error) {
    LGP_TRY(lgp_read_sheet(table->source, &table->format, &table->sheet, table->notes, error));
    lgp_source_close(table->source);
    table->source = NULL;
    table->sheet_file = fmemopen(table->sheet.data, table->sheet.size, "rb");
    if (!table->sheet_file) return lgp_no_memory(error);
    table->format.delimiter = ',';
    LGP_TRY(lgp_source_open(table->sheet_file, &table->format.source, &table->source, error));
    return lgp_table_open_delimited(table, error);
}

lgp_status lgp_table_open(FILE *file, const lgp_table_format *format, lgp_table **opened, lgp_error *error) {
    LGP_TRY(lgp_table_new(format, opened, error));
    lgp_table *table = *opened;
    LGP_TRY(lgp_source_open(file, &format->source, &table->source, error));
    if (lgp_source_starts_with(table->source, ZIP_MAGIC)) return open_workbook(table, error);
    for (size_t i = 0; i < LGP_COUNT(unread); i++) {
        if (lgp_source_starts_with(table->source, unread[i].magic))
            return lgp_fail(error, LGP_INVALID, "%s", unread[i].refusal);
    }
    if (format->sheet)
        return lgp_fail(error, LGP_INVALID, "sheet was given, but the table is not an .xlsx workbook");
    if (lgp_source_starts_with(table->source, NPY_MAGIC)) return lgp_table_open_npy(table, error);
    LGP_TRY(lgp_source_decode(&table->source, error));
    return lgp_table_open_delimited(table, error);
}
