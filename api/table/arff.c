/* Weka's ARFF. Its values may be in either kind of quotes, within which a backslash escapes. */
#include <string.h>

#include "api/table/declared.h"
#include "api/table/statement.h"

static lgp_status read_attribute(lgp_table *table, lgp_record record, lgp_error *error) {
    if (record.size == 0) return lgp_fail(error, LGP_INVALID, "line %zu: the attribute has no name", record.line);
    LGP_TRY(lgp_declare_name(table, lgp_take_word(&record, " \t{"), error));
    if (lgp_take_keyword(&record, "{")) table->kinds[json_array_size(table->names) - 1] = LGP_HOLDS_LABELS;
    return LGP_OK;
}

static lgp_status declare(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor own = *cursor;
    lgp_record record;
    if (!lgp_next_statement(&own, &record) || !lgp_take_keyword(&record, "@relation")) return LGP_OK;
    while (lgp_next_statement(&own, &record) && lgp_take_keyword(&record, "@attribute"))
        LGP_TRY(read_attribute(table, record, error));
    if (!table->has_header || !lgp_take_keyword(&record, "@data"))
        return lgp_fail(error, LGP_INVALID, "line %zu: an ARFF file needs @attribute lines, and then @data",
                        record.line);
    if (!table->format.delimiter) table->format.delimiter = ',';
    *cursor = own;
    return LGP_OK;
}

static lgp_status judge(lgp_table *table, const lgp_record *given, bool *is_row, lgp_error *error) {
    if (!given) return lgp_text_status(&table->respelt, error);
    lgp_record record = lgp_from_byte(*given, 0);
    *is_row = !lgp_comment_mark(&record) || *record.text != '%';
    if (!lgp_take_keyword(&record, "{")) return lgp_text_status(&table->respelt, error);
    return lgp_fail(error, LGP_INVALID, "line %zu is in ARFF's sparse form: save the table with every value",
                    record.line);
}

/* Writes a quoted value as CSV has it, and returns where that ends. */
static const char *respell_quoted(lgp_text *line, const char *at, const char *end) {
    const char quote = *at++;
    lgp_put(line, "\"");
    for (; at < end && *at != quote; at++) {
        const bool is_escaped = *at == '\\' && at + 1 < end;
        at += is_escaped;
        if (*at == '"') lgp_put(line, "\"");
        lgp_put_bytes(line, is_escaped && strchr("nrt", *at) ? " " : at, 1);
    }
    lgp_put(line, "\"");
    return at < end ? at + 1 : end;
}

/* A comment may follow the values. */
static size_t split(lgp_table *table, const lgp_record *record) {
    lgp_text *line = &table->respelt;
    const char delimiter = table->format.delimiter;
    lgp_text_clear(line);
    bool begins_value = true;
    for (const char *at = record->text, *end = at + record->size; at < end;) {
        if (*at == '%' && at > record->text && strchr(" \t", at[-1])) break;
        if (begins_value && (*at == '\'' || *at == '"')) {
            at = respell_quoted(line, at, end);
            begins_value = false;
            continue;
        }
        begins_value = *at == delimiter || (begins_value && strchr(" \t", *at));
        lgp_put_bytes(line, at++, 1);
    }
    const bool is_respelt = line->size > 0 && !line->failed;
    return lgp_split(is_respelt ? &(lgp_record){line->data, line->size, record->line} : record, delimiter,
                     table->cells);
}

const lgp_table_dialect lgp_arff = {declare, judge, split};
