/* The cells of one sheet, which may be few and far apart, and the CSV that they make. */
#pragma once
#include "api/table/table.h"
#include "api/table/zipped_xml.h"

/* Starts zeroed. */
typedef struct {
    lgp_text cells;                 /* Each one's place, and then its text as CSV has it, with a terminator. */
    uint32_t filled[LGP_MAX_CELLS]; /* By column, from 1: how many it has. */
} lgp_sheet;

/* Cells come in reading order. Rows and columns count from 1. */
void lgp_sheet_add(lgp_sheet *sheet, size_t row, size_t column, const char *text);

/* Puts each row on the line of its number. Remarks to the right of the table are left out, with a note. */
lgp_status lgp_put_sheet(const lgp_sheet *sheet, lgp_archive *archive, lgp_text *csv, json_t *notes,
                         lgp_error *error);
