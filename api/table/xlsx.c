#include "api/table/xlsx.h"

#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/zipped_xml.h"
#include "api/text/notes.h"
#include "api/text/number.h"

#define MOST_ROWS 1048576
#define ROWS_OF_A_TABLE 3 /* With numbers. A sheet with fewer is taken only if no other has so many. */
#define ENTRY_BYTES 128   /* That jansson takes for a string, beside its text. */
#define DAY 86400
#define DAYS_TO_1970 25569 /* From the day that Excel counts from, */
#define DAYS_TO_1904 1462  /* which on old Macs is this much later. */

typedef struct {
    lgp_archive archive;
    json_t *names, *ids; /* Of the visible sheets. */
    json_t *paths;       /* By id. */
    json_t *strings;
    json_t *date_formats; /* By id. */
    lgp_text date_styles; /* By style: whether it shows a date. */
    bool from_1904;

    /* While a part is read. */
    lgp_text string;
    bool in_cell_styles, in_phonetics;
} workbook;

static lgp_status keep(workbook *book, int failure, size_t bytes, lgp_error *error) {
    return failure ? lgp_no_memory(error) : lgp_archive_charge(&book->archive, ENTRY_BYTES + bytes, error);
}

static lgp_status begin_in_workbook(void *context, const char *element, const char **attributes, lgp_error *error) {
    workbook *book = context;
    if (strcmp(element, "workbookPr") == 0)
        book->from_1904 = strspn(lgp_attribute(attributes, "date1904"), "1t") > 0;
    if (strcmp(element, "sheet") != 0 || strstr(lgp_attribute(attributes, "state"), "idden")) return LGP_OK;
    const char *name = lgp_attribute(attributes, "name");
    const char *id = lgp_attribute(attributes, "id");
    LGP_TRY(keep(book, json_array_append_new(book->names, json_string(name)), strlen(name), error));
    return keep(book, json_array_append_new(book->ids, json_string(id)), strlen(id), error);
}

static lgp_status begin_in_relations(void *context, const char *element, const char **attributes,
                                     lgp_error *error) {
    workbook *book = context;
    if (strcmp(element, "Relationship") != 0) return LGP_OK;
    const char *target = lgp_attribute(attributes, "Target");
    const char *id = lgp_attribute(attributes, "Id");
    json_t *path = *target == '/' ? json_string(target + 1) : json_sprintf("xl/%s", target);
    return keep(book, json_object_set_new(book->paths, id, path), strlen(target) + strlen(id), error);
}

/* Whether it has a letter of a date or a time that is not in quotes or brackets, or after a backslash. */
static bool is_date_format(const char *code) {
    for (; *code; code++) {
        if (strchr("ymdhsYMDHS", *code)) return true;
        const char *skipped = code;
        if (*code == '"') skipped = strchr(code + 1, '"');
        if (*code == '[') skipped = strchr(code, ']');
        if (strchr("\\_*", *code) && code[1]) skipped = code + 1;
        if (!skipped) return false;
        code = skipped;
    }
    return false;
}

static bool is_built_in_date(long id) {
    return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58);
}

static lgp_status begin_in_styles(void *context, const char *element, const char **attributes, lgp_error *error) {
    workbook *book = context;
    const char *id = lgp_attribute(attributes, "numFmtId");
    if (strcmp(element, "cellXfs") == 0) book->in_cell_styles = true;
    if (strcmp(element, "numFmt") == 0) {
        json_t *is_date = json_boolean(is_date_format(lgp_attribute(attributes, "formatCode")));
        return keep(book, json_object_set_new(book->date_formats, id, is_date), strlen(id), error);
    }
    if (strcmp(element, "xf") != 0 || !book->in_cell_styles) return LGP_OK;
    const json_t *own = json_object_get(book->date_formats, id);
    const bool is_date = own ? json_is_true(own) : is_built_in_date(strtol(id, NULL, 10));
    lgp_put_bytes(&book->date_styles, &is_date, sizeof is_date);
    return lgp_text_status(&book->date_styles, error);
}

static lgp_status end_in_styles(void *context, const char *element, const char *text, lgp_error *error) {
    (void)text;
    (void)error;
    if (strcmp(element, "cellXfs") == 0) ((workbook *)context)->in_cell_styles = false;
    return LGP_OK;
}

/* A string may come in runs, beside a guide to its sound that is no part of it. */
static lgp_status begin_in_strings(void *context, const char *element, const char **attributes, lgp_error *error) {
    (void)attributes;
    (void)error;
    if (strcmp(element, "rPh") == 0) ((workbook *)context)->in_phonetics = true;
    return LGP_OK;
}

static lgp_status gather_string(workbook *book, const char *element, const char *text, lgp_error *error) {
    if (strcmp(element, "rPh") == 0) book->in_phonetics = false;
    lgp_put(&book->string, strcmp(element, "t") == 0 && !book->in_phonetics ? text : "");
    if (book->string.size > LGP_MAX_LINE)
        return lgp_fail(error, LGP_TOO_LARGE, "a cell of the workbook is longer than %zu bytes", LGP_MAX_LINE);
    return lgp_text_status(&book->string, error);
}

static lgp_status end_in_strings(void *context, const char *element, const char *text, lgp_error *error) {
    workbook *book = context;
    LGP_TRY(gather_string(book, element, text, error));
    if (strcmp(element, "si") != 0) return LGP_OK;
    const size_t size = book->string.size;
    lgp_text_clear(&book->string);
    return keep(book, json_array_append_new(book->strings, json_stringn(book->string.data, size)), size, error);
}

/* A sheet as it is turned into lines, which are not yet padded to one width. */
typedef struct {
    workbook *book;
    lgp_text lines;
    lgp_text widths;             /* A size_t for each line. */
    size_t row, column, written; /* From 1: the present row and column, and the last column that has a value. */
    size_t width, rows_with_numbers, charged;
    bool row_has_number;
    char type[16];
    bool is_date;
} sheet_reading;

static lgp_status end_line(sheet_reading *sheet, lgp_error *error) {
    lgp_put(&sheet->lines, "\n");
    lgp_put_bytes(&sheet->widths, &sheet->written, sizeof sheet->written);
    sheet->width = lgp_most(sheet->width, sheet->written);
    if (sheet->row_has_number) sheet->rows_with_numbers++;
    sheet->row_has_number = false;
    sheet->written = 0;
    sheet->column = 0;
    sheet->row++;
    LGP_TRY(lgp_text_status(&sheet->widths, error));
    return lgp_text_status(&sheet->lines, error);
}

static lgp_status charge_lines(sheet_reading *sheet, lgp_error *error) {
    const size_t more = sheet->lines.size + sheet->widths.size - sheet->charged;
    sheet->charged += more;
    return lgp_archive_charge(&sheet->book->archive, more, error);
}

static lgp_status begin_row(sheet_reading *sheet, const char *number, lgp_error *error) {
    const size_t row = *number ? strtoul(number, NULL, 10) : sheet->row;
    if (row < sheet->row || row > MOST_ROWS)
        return lgp_fail(error, LGP_INVALID, "the sheet's rows are out of order at row %zu", sheet->row);
    while (sheet->row < row) LGP_TRY(end_line(sheet, error));
    return LGP_OK;
}

static lgp_status begin_cell(sheet_reading *sheet, const char **attributes, lgp_error *error) {
    const lgp_text *date_styles = &sheet->book->date_styles;
    const size_t style = strtoul(lgp_attribute(attributes, "s"), NULL, 10);
    size_t column = 0;
    for (const char *at = lgp_attribute(attributes, "r"); isupper((unsigned char)*at) && column < LGP_MAX_CELLS;
         at++)
        column = 26 * column + (size_t)(*at - 'A' + 1);
    if (column == 0) column = sheet->column + 1;
    if (column <= sheet->column || column >= LGP_MAX_CELLS)
        return lgp_fail(error, LGP_INVALID, "the sheet's cells are out of order in row %zu", sheet->row);
    sheet->column = column;
    sheet->is_date = style < date_styles->size && date_styles->data[style];
    snprintf(sheet->type, sizeof sheet->type, "%s", lgp_attribute(attributes, "t"));
    lgp_text_clear(&sheet->book->string);
    return LGP_OK;
}

static lgp_status begin_in_sheet(void *context, const char *element, const char **attributes, lgp_error *error) {
    sheet_reading *sheet = context;
    if (strcmp(element, "row") == 0) return begin_row(sheet, lgp_attribute(attributes, "r"), error);
    if (strcmp(element, "c") == 0) return begin_cell(sheet, attributes, error);
    return begin_in_strings(sheet->book, element, attributes, error);
}

/* Quotes keep a text whole, but would make a label of a word for a missing value. */
static void put_string(lgp_text *line, const char *text) {
    const bool quoted = !lgp_cell_is_missing(&(lgp_cell){text, strlen(text), false}) || strpbrk(text, ",\"\r\n");
    lgp_put(line, quoted ? "\"" : "");
    for (; *text; text++) {
        if (*text == '"') lgp_put(line, "\"");
        lgp_put_bytes(line, *text == '\n' || *text == '\r' ? " " : text, 1);
    }
    lgp_put(line, quoted ? "\"" : "");
}

static void put_number(sheet_reading *sheet, const char *text) {
    double number;
    if (!lgp_parse_number(text, strlen(text), '.', &number)) {
        put_string(&sheet->lines, text);
        return;
    }
    sheet->row_has_number = true;
    if (sheet->is_date && isfinite(number)) {
        const bool time_alone = number >= 0 && number < 1;
        const double days =
            time_alone ? number : number - DAYS_TO_1970 + (sheet->book->from_1904 ? DAYS_TO_1904 : 0);
        lgp_put_date(&sheet->lines, round(days * DAY * 1000) / 1000); /* Excel keeps no less than a millisecond. */
    } else {
        lgp_put(&sheet->lines, text);
    }
}

static lgp_status put_cell(sheet_reading *sheet, const char *value, lgp_error *error) {
    if (strcmp(sheet->type, "s") == 0) {
        value = lgp_string_at(sheet->book->strings, strtoul(value, NULL, 10));
        if (!value)
            return lgp_fail(error, LGP_INVALID, "row %zu of the sheet refers to a text that the workbook lacks",
                            sheet->row);
    }
    if (!*value || sheet->written == sheet->column) return LGP_OK;
    for (size_t k = lgp_most(sheet->written, 1); k < sheet->column; k++) lgp_put(&sheet->lines, ",");
    sheet->written = sheet->column;
    const bool is_number = !*sheet->type || strcmp(sheet->type, "n") == 0 || strcmp(sheet->type, "b") == 0;
    if (is_number) {
        put_number(sheet, value);
    } else {
        put_string(&sheet->lines, value);
    }
    return sheet->lines.size - sheet->charged > LGP_MAX_LINE ? charge_lines(sheet, error) : LGP_OK;
}

static lgp_status end_in_sheet(void *context, const char *element, const char *text, lgp_error *error) {
    sheet_reading *sheet = context;
    if (strcmp(element, "v") == 0) return put_cell(sheet, text, error);
    if (strcmp(element, "row") == 0) return end_line(sheet, error);
    LGP_TRY(gather_string(sheet->book, element, text, error));
    return strcmp(element, "is") == 0 ? put_cell(sheet, sheet->book->string.data, error) : LGP_OK;
}

static lgp_status pad_lines(sheet_reading *sheet, lgp_text *csv, lgp_error *error) {
    const char *line = sheet->lines.data;
    lgp_text_clear(csv);
    for (size_t at = 0; at < sheet->widths.size; at += sizeof(size_t)) {
        size_t width;
        memcpy(&width, sheet->widths.data + at, sizeof width);
        const size_t size = strcspn(line, "\n");
        const size_t padding = width ? sheet->width - width : 0;
        LGP_TRY(lgp_archive_charge(&sheet->book->archive, size + padding, error));
        lgp_put_bytes(csv, line, size);
        for (size_t k = 0; k < padding; k++) lgp_put(csv, ",");
        lgp_put(csv, "\n");
        line += size + 1;
    }
    return lgp_text_status(csv, error);
}

/* Replaces the CSV only if this sheet has more rows with numbers than *best. */
static lgp_status try_sheet(workbook *book, size_t number, lgp_text *csv, size_t *best, lgp_error *error) {
    const char *path = json_string_value(json_object_get(book->paths, lgp_string_at(book->ids, number)));
    sheet_reading sheet = {.book = book, .row = 1};
    lgp_status status = lgp_read_part(&book->archive, path ? path : "",
                                      &(lgp_xml_reader){begin_in_sheet, end_in_sheet, &sheet}, error);
    if (status == LGP_NOT_FOUND)
        status = lgp_fail(error, LGP_INVALID, "the workbook lacks its sheet '%.60s'",
                          lgp_string_at(book->names, number));
    if (status == LGP_OK) status = charge_lines(&sheet, error);
    const size_t merit = sheet.rows_with_numbers + (sheet.width > 0);
    if (status == LGP_OK && merit > *best) {
        *best = merit;
        status = pad_lines(&sheet, csv, error);
    }
    lgp_text_free(&sheet.lines);
    lgp_text_free(&sheet.widths);
    return status;
}

static lgp_status read_if_there(workbook *book, const char *path, lgp_xml_reader reader, lgp_error *error) {
    reader.context = book;
    const lgp_status status = lgp_read_part(&book->archive, path, &reader, error);
    return status == LGP_NOT_FOUND ? LGP_OK : status;
}

static lgp_status read_contents(workbook *book, lgp_error *error) {
    if (!book->names || !book->ids || !book->paths || !book->strings || !book->date_formats)
        return lgp_no_memory(error);
    LGP_TRY(read_if_there(book, "xl/workbook.xml", (lgp_xml_reader){.begin = begin_in_workbook}, error));
    if (json_array_size(book->names) == 0)
        return lgp_fail(
            error, LGP_INVALID,
            "this zip archive is not an .xlsx workbook: save the table as CSV, as .xlsx, or as one .npy array");
    LGP_TRY(
        read_if_there(book, "xl/_rels/workbook.xml.rels", (lgp_xml_reader){.begin = begin_in_relations}, error));
    LGP_TRY(read_if_there(book, "xl/styles.xml", (lgp_xml_reader){.begin = begin_in_styles, .end = end_in_styles},
                          error));
    return read_if_there(book, "xl/sharedStrings.xml",
                         (lgp_xml_reader){.begin = begin_in_strings, .end = end_in_strings}, error);
}

static lgp_status choose_sheet(workbook *book, const char *wanted, lgp_text *csv, json_t *notes, lgp_error *error) {
    const size_t count = json_array_size(book->names);
    size_t best = 0;
    size_t chosen = wanted ? lgp_find_name(book->names, wanted) : 0;
    if (chosen == SIZE_MAX)
        return lgp_fail(error, LGP_INVALID, "sheet is '%.60s', but the workbook's are: %s", wanted,
                        lgp_list_of(book->names).text);
    if (wanted) LGP_TRY(try_sheet(book, chosen, csv, &best, error));
    for (size_t number = 0; !wanted && number < count && best <= ROWS_OF_A_TABLE; number++) {
        const size_t before = best;
        LGP_TRY(try_sheet(book, number, csv, &best, error));
        if (best > before) chosen = number;
    }
    if (best == 0)
        return lgp_fail(error, LGP_INVALID, "the workbook's sheet '%.60s' is empty",
                        lgp_string_at(book->names, chosen));
    if (wanted || count == 1) return LGP_OK;
    return lgp_note(notes, error, "the sheet '%.60s' was read; sheet= chooses among: %s",
                    lgp_string_at(book->names, chosen), lgp_list_of(book->names).text);
}

lgp_status lgp_read_sheet(lgp_source *source, const lgp_table_format *format, lgp_text *csv, json_t *notes,
                          lgp_error *error) {
    workbook book = {.names = json_array(),
                     .ids = json_array(),
                     .paths = json_object(),
                     .strings = json_array(),
                     .date_formats = json_object()};
    lgp_status status = lgp_archive_open(&book.archive, source, &format->source, error);
    if (status == LGP_OK) status = read_contents(&book, error);
    if (status == LGP_OK) status = choose_sheet(&book, format->sheet, csv, notes, error);
    json_t *owned[] = {book.names, book.ids, book.paths, book.strings, book.date_formats};
    for (size_t i = 0; i < LGP_COUNT(owned); i++) json_decref(owned[i]);
    lgp_text_free(&book.date_styles);
    lgp_text_free(&book.string);
    lgp_archive_close(&book.archive);
    return status;
}
