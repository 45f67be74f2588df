#include "api/table/statement.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

lgp_record lgp_from_byte(lgp_record record, size_t at) {
    while (at < record.size && strchr(" \t", record.text[at])) at++;
    return (lgp_record){record.text + at, record.size - at, record.line};
}

bool lgp_next_statement(lgp_cursor *cursor, lgp_record *record) {
    while (lgp_next_record(cursor, record)) {
        *record = lgp_from_byte(*record, 0);
        if (record->size > 0 && !lgp_comment_mark(record)) return true;
    }
    return false;
}

bool lgp_take_keyword(lgp_record *record, const char *keyword) {
    const size_t size = strlen(keyword);
    if (record->size < size || strncasecmp(record->text, keyword, size) != 0) return false;
    if (record->size > size && isalnum((unsigned char)record->text[size]) &&
        isalpha((unsigned char)keyword[size - 1]))
        return false;
    *record = lgp_from_byte(*record, size);
    return true;
}

lgp_cell lgp_take_word(lgp_record *record, const char *ends) {
    const char *text = record->text;
    const char *close = *text == '"' || *text == '\'' ? memchr(text + 1, *text, record->size - 1) : NULL;
    size_t size = 0;
    while (size < record->size && !strchr(ends, text[size])) size++;
    const lgp_cell word =
        close ? (lgp_cell){text + 1, (size_t)(close - text - 1), false} : (lgp_cell){text, size, false};
    *record = lgp_from_byte(*record, close ? word.size + 2 : size);
    return word;
}

lgp_status lgp_declare_name(lgp_table *table, lgp_cell name, lgp_error *error) {
    if (json_array_size(table->names) + 1 == LGP_MAX_CELLS)
        return lgp_fail(error, LGP_TOO_LARGE, "a table may have %d columns at most", LGP_MAX_CELLS - 1);
    lgp_text_clear(&table->word);
    lgp_put_cell_word(&table->word, &name);
    table->has_header = true;
    const bool added =
        !table->word.failed && json_array_append_new(table->names, json_string(table->word.data)) == 0;
    return added ? LGP_OK : lgp_no_memory(error);
}
