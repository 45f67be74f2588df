#include "api/table/sheet.h"

#include <string.h>

#define REMARK_RARITY 20 /* A column of remarks has this many times fewer cells than the fullest, or only one. */

typedef struct {
    uint32_t row, column;
} cell_place;

void lgp_sheet_add(lgp_sheet *sheet, size_t row, size_t column, const char *text) {
    const cell_place place = {(uint32_t)row, (uint32_t)column};
    lgp_put_bytes(&sheet->cells, &place, sizeof place);
    lgp_put_bytes(&sheet->cells, text, strlen(text) + 1);
    sheet->filled[column]++;
}

/* Returns its text, or NULL after the last. */
static const char *next_cell(const lgp_sheet *sheet, size_t *at, cell_place *place) {
    if (*at == sheet->cells.size) return NULL;
    memcpy(place, sheet->cells.data + *at, sizeof *place);
    const char *text = sheet->cells.data + *at + sizeof *place;
    *at += sizeof *place + strlen(text) + 1;
    return text;
}

/* The table ends with its last column that is well filled, and those that adjoin that. */
static size_t table_width(const lgp_sheet *sheet) {
    size_t fullest = 0;
    for (size_t k = 1; k < LGP_MAX_CELLS; k++) fullest = lgp_most(fullest, sheet->filled[k]);
    const size_t enough = lgp_most(fullest / REMARK_RARITY, lgp_least(fullest, 2));
    size_t width = 0;
    for (size_t k = 1; k < LGP_MAX_CELLS; k++) {
        if (sheet->filled[k] >= enough || (sheet->filled[k] > 0 && k == width + 1)) width = k;
    }
    return width;
}

static void put_repeated(lgp_text *csv, char byte, size_t count) {
    if (!lgp_text_reserve(csv, count)) return;
    memset(csv->data + csv->size, byte, count);
    csv->size += count;
}

static void put_lines(const lgp_sheet *sheet, size_t width, lgp_text *csv) {
    cell_place last = {1, (uint32_t)width}; /* As if the first line were whole, */
    cell_place place;
    bool has_begun = false; /* which it is if it is empty. */
    size_t at = 0;
    for (const char *text = next_cell(sheet, &at, &place); text; text = next_cell(sheet, &at, &place)) {
        if (place.column > width) continue;
        if (!has_begun || place.row > last.row) {
            put_repeated(csv, ',', width - last.column);
            put_repeated(csv, '\n', place.row - last.row);
            last.column = 1;
        }
        put_repeated(csv, ',', place.column - last.column);
        lgp_put(csv, text);
        last = place;
        has_begun = true;
    }
    put_repeated(csv, ',', width - last.column);
    lgp_put(csv, "\n");
}

lgp_status lgp_put_sheet(const lgp_sheet *sheet, lgp_archive *archive, lgp_text *csv, json_t *notes,
                         lgp_error *error) {
    const size_t width = table_width(sheet);
    size_t bytes = 0;
    size_t remarks = 0;
    cell_place place, first_remark = {0};
    for (size_t at = 0, row = 0; at < sheet->cells.size;) {
        const size_t size = strlen(next_cell(sheet, &at, &place));
        if (place.column > width) {
            if (remarks++ == 0) first_remark = place;
            continue;
        }
        bytes += size + (place.row > row ? place.row - row + width : 0);
        row = place.row;
    }
    LGP_TRY(lgp_archive_charge(archive, bytes, error));
    lgp_text_reserve(csv, bytes + 1);
    put_lines(sheet, width, csv);
    LGP_TRY(lgp_text_status(csv, error));
    if (remarks == 0) return LGP_OK;
    return lgp_note(notes, error, "%zu cell%s to the right of the table left out, from line %u, column %u on",
                    remarks, lgp_plural(remarks), first_remark.row, first_remark.column);
}
