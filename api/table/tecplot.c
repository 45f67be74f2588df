/* Tecplot's ASCII point data. A zone's heading says how many records are its rows. What follows those is its
 * elements, or a drawing. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "api/table/declared.h"
#include "api/table/statement.h"

#define MOST_OPENING_LINES 20 /* Before the variables. */

/* The names may go on in further lines that start with a quote. */
static lgp_status read_variables(lgp_table *table, lgp_record record, lgp_cursor *cursor, lgp_error *error) {
    for (;;) {
        while (record.size > 0) {
            LGP_TRY(lgp_declare_name(table, lgp_take_word(&record, " \t,"), error));
            lgp_take_keyword(&record, ",");
        }
        lgp_cursor ahead = *cursor;
        if (!lgp_next_statement(&ahead, &record) || *record.text != '"') break;
        *cursor = ahead;
    }
    return table->has_header ? LGP_OK : lgp_fail(error, LGP_INVALID, "VARIABLES names no columns");
}

static lgp_status declare(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor own = *cursor;
    lgp_record record;
    for (int line = 0; line < MOST_OPENING_LINES && lgp_next_statement(&own, &record); line++) {
        if (!isalpha((unsigned char)*record.text)) return LGP_OK;
        if (!lgp_take_keyword(&record, "variables") || !lgp_take_keyword(&record, "=")) continue;
        *cursor = own;
        return read_variables(table, record, cursor, error);
    }
    return LGP_OK;
}

/* What follows "key=" in a heading, or an empty record. A title, in quotes, is not looked at. */
static lgp_record value_of(lgp_record record, const char *key) {
    bool in_quotes = false;
    for (size_t at = 0; at < record.size; at++) {
        if (record.text[at] == '"') in_quotes = !in_quotes;
        const bool begins_word =
            isalpha((unsigned char)record.text[at]) && (at == 0 || !isalnum((unsigned char)record.text[at - 1]));
        if (in_quotes || !begins_word) continue;
        lgp_record rest = lgp_from_byte(record, at);
        if (lgp_take_keyword(&rest, key) && lgp_take_keyword(&rest, "=")) return rest;
    }
    return (lgp_record){"", 0, record.line};
}

static bool sets(lgp_record record, const char *key, const char *start) {
    const lgp_record value = value_of(record, key);
    return value.size >= strlen(start) && strncasecmp(value.text, start, strlen(start)) == 0;
}

static void read_count(lgp_record record, const char *key, double *count) {
    const lgp_record value = value_of(record, key);
    if (value.size > 0) *count = 0;
    for (size_t at = 0; at < value.size && isdigit((unsigned char)value.text[at]); at++)
        *count = 10 * *count + (value.text[at] - '0');
}

static lgp_status refuse_blocks(size_t line, lgp_error *error) {
    return lgp_fail(error, LGP_INVALID, "line %zu begins a zone of blocks: save the file with DATAPACKING=POINT",
                    line);
}

static lgp_status read_heading(lgp_zone *zone, lgp_record record, lgp_error *error) {
    if (sets(record, "datapacking", "block") || sets(record, "f", "block") || sets(record, "f", "feblock"))
        return refuse_blocks(record.line, error);
    if (sets(record, "datapacking", "point") || sets(record, "f", "fepoint")) zone->is_by_point = true;
    if (sets(record, "zonetype", "fe") || sets(record, "f", "fe") || value_of(record, "et").size)
        zone->has_elements = true;
    read_count(record, "n", &zone->sizes[0]);
    read_count(record, "nodes", &zone->sizes[0]);
    read_count(record, "i", &zone->sizes[0]);
    read_count(record, "j", &zone->sizes[1]);
    read_count(record, "k", &zone->sizes[2]);
    return LGP_OK;
}

/* 0 if the heading does not say. With elements, J counts those. */
static double declared_rows(const lgp_zone *zone) {
    return zone->has_elements ? zone->sizes[0] : zone->sizes[0] * fmax(zone->sizes[1], 1) * fmax(zone->sizes[2], 1);
}

static lgp_status end_zone(lgp_table *table, lgp_error *error) {
    const size_t most_notes = 8;
    const lgp_zone zone = table->block.zone;
    table->block.zone = (lgp_zone){0};
    if ((double)zone.rows >= declared_rows(&zone) || json_array_size(table->notes) >= most_notes) return LGP_OK;
    return lgp_note(table->notes, error,
                    "the zone of line %zu declares %.0f rows, but has only %zu: the file may be cut short",
                    zone.line, declared_rows(&zone), zone.rows);
}

static lgp_status judge_values(lgp_zone *zone, size_t line, bool *is_row, lgp_error *error) {
    if (zone->has_elements && !(zone->is_by_point && zone->sizes[0] > 0)) return refuse_blocks(zone->line, error);
    *is_row = declared_rows(zone) == 0 || (double)zone->rows < declared_rows(zone);
    zone->rows += *is_row;
    if (*is_row || zone->has_elements) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "line %zu is past the %zu rows that the zone of line %zu declares: mend its I, J or K", line,
                    zone->rows, zone->line);
}

static lgp_status judge(lgp_table *table, const lgp_record *given, bool *is_row, lgp_error *error) {
    if (!given) return end_zone(table, error);
    lgp_zone *zone = &table->block.zone;
    lgp_record record = lgp_from_byte(*given, 0);
    *is_row = false;
    if (lgp_take_keyword(&record, "variables"))
        return lgp_fail(error, LGP_INVALID,
                        "line %zu declares the variables again: save each table as a file of its own", record.line);
    const bool begins_zone = lgp_take_keyword(&record, "zone");
    if (begins_zone || lgp_take_keyword(&record, "geometry") || lgp_take_keyword(&record, "text") ||
        lgp_take_keyword(&record, "customlabels")) {
        LGP_TRY(end_zone(table, error));
        *zone = (lgp_zone){.line = record.line, .is_drawing = !begins_zone};
    }
    if (zone->is_drawing || record.size == 0) return LGP_OK;
    if (begins_zone || (isalpha((unsigned char)*record.text) && memchr(record.text, '=', record.size)))
        return read_heading(zone, record, error);
    return judge_values(zone, record.line, is_row, error);
}

const lgp_table_dialect lgp_tecplot = {declare, judge, NULL};
