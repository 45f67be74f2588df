#include "api/table/xlsx.h"

#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unicode/utf16.h>
#include <unicode/utf8.h>

#include "api/table/sheet.h"
#include "api/table/zipped_xml.h"
#include "api/text/notes.h"
#include "api/text/number.h"

#define MOST_ROWS 1048576
#define ROWS_OF_A_TABLE 3 /* With numbers. A sheet with fewer is taken only if no other has so many. */
#define ENTRY_BYTES 128   /* That jansson takes for a string, beside its text. */
#define DAY 86400
#define FIRST_TRUE_DAY 61  /* Before it, a count of days is a time, since the calendar of Excel is wrong there. */
#define DAYS_TO_1970 25569 /* From the day that Excel counts from, */
#define DAYS_TO_1904 1462  /* which on old Macs is this much later. */

typedef struct {
    lgp_archive archive;
    json_t *names, *ids; /* Of the visible sheets. */
    json_t *paths;       /* By id. */
    json_t *strings;
    json_t *formats; /* By id: what it shows a number as. */
    lgp_text styles; /* The same, by style. */
    bool from_1904;
    lgp_sheet sheet; /* The best so far. */

    /* While a part is read. */
    lgp_text string;
    bool in_cell_styles, in_phonetics;
} workbook;

static lgp_status keep(workbook *book, int failure, size_t bytes, lgp_error *error) {
    return failure ? lgp_no_memory(error) : lgp_archive_charge(&book->archive, ENTRY_BYTES + bytes, error);
}

static lgp_status begin_in_workbook(void *context, const char *element, const char **attributes, lgp_error *error) {
    workbook *book = context;
    if (strcmp(element, "workbookPr") == 0 && strspn(lgp_attribute(attributes, "date1904"), "1t") > 0)
        book->from_1904 = true;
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

typedef enum { AS_NUMBER, AS_DATE, AS_TIME, AS_DURATION } number_style;

/* By its letters that are not in quotes or brackets, or after a backslash. Hours, minutes or seconds in brackets
 * run past a day. */
static number_style style_of_format(const char *code) {
    number_style style = AS_NUMBER;
    for (; code && *code; code++) {
        if (*code == '[' && code[1] != ']' && code[1 + strspn(code + 1, "hmsHMS")] == ']') return AS_DURATION;
        if (strchr("ydYD", *code)) return AS_DATE;
        if (strchr("hsHS", *code)) style = AS_TIME;
        if (strchr("mM", *code) && style == AS_NUMBER) style = AS_DATE;
        if (*code == '"' || *code == '[') code = strchr(code + 1, *code == '"' ? '"' : ']');
        if (!code) break;
        if (strchr("\\_*", *code) && code[1]) code++;
    }
    return style;
}

static number_style built_in_style(long id) {
    if (id == 46) return AS_DURATION;
    if ((id >= 18 && id <= 21) || id == 45 || id == 47) return AS_TIME;
    return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? AS_DATE : AS_NUMBER;
}

static lgp_status begin_in_styles(void *context, const char *element, const char **attributes, lgp_error *error) {
    workbook *book = context;
    const char *id = lgp_attribute(attributes, "numFmtId");
    if (strcmp(element, "cellXfs") == 0) book->in_cell_styles = true;
    if (strcmp(element, "numFmt") == 0) {
        json_t *style = json_integer(style_of_format(lgp_attribute(attributes, "formatCode")));
        return keep(book, json_object_set_new(book->formats, id, style), strlen(id), error);
    }
    if (strcmp(element, "xf") != 0 || !book->in_cell_styles) return LGP_OK;
    const json_t *own = json_object_get(book->formats, id);
    const char style = (char)(own ? json_integer_value(own) : built_in_style(strtol(id, NULL, 10)));
    lgp_put_bytes(&book->styles, &style, sizeof style);
    return lgp_text_status(&book->styles, error);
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

typedef struct {
    workbook *book;
    lgp_sheet sheet;
    lgp_text cell;
    size_t row, column, written; /* From 1: the present row and column, and the last column that has a value. */
    size_t rows_with_numbers, charged;
    bool row_has_number;
    char type[16];
    number_style style;
} sheet_reading;

static void end_row(sheet_reading *reading) {
    if (reading->row_has_number) reading->rows_with_numbers++;
    reading->row_has_number = false;
    reading->written = 0;
    reading->column = 0;
    reading->row++;
}

static lgp_status charge_cells(sheet_reading *reading, lgp_error *error) {
    const size_t more = reading->sheet.cells.size - reading->charged;
    reading->charged += more;
    LGP_TRY(lgp_text_status(&reading->sheet.cells, error));
    return lgp_archive_charge(&reading->book->archive, more, error);
}

static lgp_status begin_row(sheet_reading *reading, const char *number, lgp_error *error) {
    const size_t row = *number ? strtoul(number, NULL, 10) : reading->row;
    if (row < reading->row || row > MOST_ROWS)
        return lgp_fail(error, LGP_INVALID, "the sheet's rows are out of order at row %zu", reading->row);
    reading->row = row;
    return LGP_OK;
}

static lgp_status begin_cell(sheet_reading *reading, const char **attributes, lgp_error *error) {
    const lgp_text *styles = &reading->book->styles;
    const size_t style = strtoul(lgp_attribute(attributes, "s"), NULL, 10);
    size_t column = 0;
    for (const char *at = lgp_attribute(attributes, "r"); isupper((unsigned char)*at) && column < LGP_MAX_CELLS;
         at++)
        column = 26 * column + (size_t)(*at - 'A' + 1);
    if (column == 0) column = reading->column + 1;
    if (column <= reading->column || column >= LGP_MAX_CELLS)
        return lgp_fail(error, LGP_INVALID, "the sheet's cells are out of order in row %zu", reading->row);
    reading->column = column;
    reading->style = style < styles->size ? (number_style)styles->data[style] : AS_NUMBER;
    snprintf(reading->type, sizeof reading->type, "%s", lgp_attribute(attributes, "t"));
    lgp_text_clear(&reading->book->string);
    return LGP_OK;
}

static lgp_status begin_in_sheet(void *context, const char *element, const char **attributes, lgp_error *error) {
    sheet_reading *sheet = context;
    if (strcmp(element, "row") == 0) return begin_row(sheet, lgp_attribute(attributes, "r"), error);
    if (strcmp(element, "c") == 0) return begin_cell(sheet, attributes, error);
    return begin_in_strings(sheet->book, element, attributes, error);
}

/* The UTF-16 unit that an escape such as _x000D_ at the front of a text stands for, or -1. */
static long escaped_unit(const char *text) {
    const bool is_escape =
        strncmp(text, "_x", 2) == 0 && strspn(text + 2, "0123456789abcdefABCDEF") == 4 && text[6] == '_';
    return is_escape ? strtol(text + 2, NULL, 16) : -1;
}

/* Takes one character, or its escapes, off the front of a text. */
static UChar32 take_unescaped(const char **at, const char *end) {
    const size_t size = strlen("_x0000_");
    const long unit = escaped_unit(*at);
    if (unit < 0) return lgp_take_character(at, end);
    *at += size;
    const long next = escaped_unit(*at);
    if (!U16_IS_LEAD(unit) || next < 0 || !U16_IS_TRAIL(next)) return U_IS_SURROGATE(unit) ? 0xfffd : (UChar32)unit;
    *at += size;
    return U16_GET_SUPPLEMENTARY(unit, next);
}

/* Quotes keep a text whole, but would make a label of a word for a missing value. */
static void put_string(lgp_text *cell, const char *text) {
    const char *end = text + strlen(text);
    const bool quoted =
        !lgp_cell_is_missing(&(lgp_cell){text, (size_t)(end - text), false}) || strpbrk(text, ",\"\r\n");
    lgp_put(cell, quoted ? "\"" : "");
    for (UChar32 last = 0; text < end;) {
        const UChar32 character = take_unescaped(&text, end);
        uint8_t bytes[U8_MAX_LENGTH];
        size_t size = 0;
        U8_APPEND_UNSAFE(bytes, size, character < ' ' ? ' ' : character);
        if (character == '"') lgp_put(cell, "\"");
        if (last != '\r' || character != '\n') lgp_put_bytes(cell, bytes, size);
        last = character;
    }
    lgp_put(cell, quoted ? "\"" : "");
}

static void put_time(lgp_text *cell, double seconds) {
    const double whole = fabs(seconds);
    lgp_putf(cell, "%s%02.0f:%02.0f:%06.3f", seconds < 0 ? "-" : "", floor(whole / 3600),
             fmod(floor(whole / 60), 60), fmod(whole, 60));
}

static double seconds_in(double days) {
    return round(days * DAY * 1000) / 1000; /* Excel keeps no less than a millisecond. */
}

static void put_number(sheet_reading *reading, const char *text) {
    double number;
    if (!lgp_parse_number(text, strlen(text), '.', &number)) {
        put_string(&reading->cell, text);
        return;
    }
    reading->row_has_number = true;
    if (reading->style == AS_NUMBER || !isfinite(number)) {
        lgp_put(&reading->cell, text);
    } else if (reading->style == AS_DURATION) {
        lgp_put_number(&reading->cell, seconds_in(number));
    } else if (reading->style == AS_TIME ? fabs(number) < FIRST_TRUE_DAY : number >= 0 && number < 1) {
        put_time(&reading->cell, seconds_in(number));
    } else {
        lgp_put_date(&reading->cell,
                     seconds_in(number - DAYS_TO_1970 + (reading->book->from_1904 ? DAYS_TO_1904 : 0)));
    }
}

static lgp_status put_cell(sheet_reading *reading, const char *value, lgp_error *error) {
    if (strcmp(reading->type, "s") == 0) {
        value = lgp_string_at(reading->book->strings, strtoul(value, NULL, 10));
        if (!value)
            return lgp_fail(error, LGP_INVALID, "row %zu of the sheet refers to a text that the workbook lacks",
                            reading->row);
    }
    if (!*value || reading->written == reading->column) return LGP_OK;
    reading->written = reading->column;
    lgp_text_clear(&reading->cell);
    const bool is_number = !*reading->type || strcmp(reading->type, "n") == 0 || strcmp(reading->type, "b") == 0;
    if (is_number) {
        put_number(reading, value);
    } else {
        put_string(&reading->cell, value);
    }
    LGP_TRY(lgp_text_status(&reading->cell, error));
    lgp_sheet_add(&reading->sheet, reading->row, reading->column, reading->cell.data);
    return reading->sheet.cells.size - reading->charged > LGP_MAX_LINE ? charge_cells(reading, error) : LGP_OK;
}

static lgp_status end_in_sheet(void *context, const char *element, const char *text, lgp_error *error) {
    sheet_reading *reading = context;
    if (strcmp(element, "v") == 0) return put_cell(reading, text, error);
    if (strcmp(element, "row") == 0) end_row(reading);
    LGP_TRY(gather_string(reading->book, element, text, error));
    return strcmp(element, "is") == 0 ? put_cell(reading, reading->book->string.data, error) : LGP_OK;
}

/* Replaces the book's sheet only if this one has more rows with numbers than *best. */
static lgp_status try_sheet(workbook *book, size_t number, size_t *best, lgp_error *error) {
    const char *path = json_string_value(json_object_get(book->paths, lgp_string_at(book->ids, number)));
    sheet_reading reading = {.book = book, .row = 1};
    lgp_status status = lgp_read_part(&book->archive, path ? path : "",
                                      &(lgp_xml_reader){begin_in_sheet, end_in_sheet, &reading}, error);
    if (status == LGP_NOT_FOUND)
        status = lgp_fail(error, LGP_INVALID, "the workbook lacks its sheet '%.60s'",
                          lgp_string_at(book->names, number));
    if (status == LGP_OK) status = charge_cells(&reading, error);
    const size_t merit = reading.rows_with_numbers + (reading.sheet.cells.size > 0);
    const bool is_better = status == LGP_OK && merit > *best;
    lgp_text_free(is_better ? &book->sheet.cells : &reading.sheet.cells);
    lgp_text_free(&reading.cell);
    if (is_better) {
        *best = merit;
        book->sheet = reading.sheet;
    }
    return status;
}

static lgp_status read_if_there(workbook *book, const char *path, lgp_xml_reader reader, lgp_error *error) {
    reader.context = book;
    const lgp_status status = lgp_read_part(&book->archive, path, &reader, error);
    return status == LGP_NOT_FOUND ? LGP_OK : status;
}

static lgp_status read_contents(workbook *book, lgp_error *error) {
    if (!book->names || !book->ids || !book->paths || !book->strings || !book->formats) return lgp_no_memory(error);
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

static lgp_status choose_sheet(workbook *book, const lgp_table_format *format, json_t *notes, lgp_error *error) {
    const char *wanted = format->sheet;
    const size_t count = json_array_size(book->names);
    size_t best = 0;
    size_t chosen = wanted ? lgp_find_name(book->names, wanted) : 0;
    if (chosen == SIZE_MAX)
        return lgp_fail(error, LGP_INVALID, "sheet is '%.60s', but the workbook's are: %s", wanted,
                        lgp_list_of(book->names).text);
    if (wanted) LGP_TRY(try_sheet(book, chosen, &best, error));
    for (size_t number = 0; !wanted && number < count && best <= ROWS_OF_A_TABLE; number++) {
        const size_t before = best;
        LGP_TRY(try_sheet(book, number, &best, error));
        if (best > before) chosen = number;
    }
    if (best == 0)
        return lgp_fail(error, LGP_INVALID, "the workbook's sheet '%.60s' is empty",
                        lgp_string_at(book->names, chosen));
    if (wanted || count == 1) return LGP_OK;
    LGP_TRY(lgp_note(notes, error, "the sheet '%.60s' was read; sheet= chooses among: %s",
                     lgp_string_at(book->names, chosen), lgp_list_of(book->names).text));
    for (size_t other = 0; other < count; other++) {
        if (other != chosen)
            lgp_offer_setting(format->remedies, lgp_last_note(notes), "sheet", lgp_string_at(book->names, other));
    }
    return LGP_OK;
}

lgp_status lgp_read_sheet(lgp_source *source, const lgp_table_format *format, lgp_text *csv, json_t *notes,
                          lgp_error *error) {
    workbook book = {.names = json_array(),
                     .ids = json_array(),
                     .paths = json_object(),
                     .strings = json_array(),
                     .formats = json_object()};
    lgp_status status = lgp_archive_open(&book.archive, source, &format->source, error);
    if (status == LGP_OK) status = read_contents(&book, error);
    if (status == LGP_OK) status = choose_sheet(&book, format, notes, error);
    if (status == LGP_OK) status = lgp_put_sheet(&book.sheet, &book.archive, csv, notes, error);
    lgp_text_free(&book.sheet.cells);
    json_t *owned[] = {book.names, book.ids, book.paths, book.strings, book.formats};
    for (size_t i = 0; i < LGP_COUNT(owned); i++) json_decref(owned[i]);
    lgp_text_free(&book.styles);
    lgp_text_free(&book.string);
    lgp_archive_close(&book.archive);
    return status;
}
