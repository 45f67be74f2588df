/* Reads a sheet of an Excel workbook as CSV, with each row on the line of its number and dates as ISO text. */
#pragma once
#include "api/table/table.h"

/* Takes the format's sheet, or else the first that holds a table. Where there was a choice, the notes say which. */
lgp_status lgp_read_sheet(lgp_source *source, const lgp_table_format *format, lgp_text *csv, json_t *notes,
                          lgp_error *error);
