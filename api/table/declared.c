#include "api/table/declared.h"

lgp_status lgp_read_declaration(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    static const lgp_table_dialect *const dialects[] = {&lgp_arff, &lgp_tecplot, &lgp_spice, &lgp_geoeas};
    for (size_t i = 0; i < LGP_COUNT(dialects) && !table->has_header && table->format.header != LGP_HEADER_NO;
         i++) {
        LGP_TRY(dialects[i]->declare(table, cursor, error));
        if (table->has_header) table->dialect = dialects[i];
    }
    return LGP_OK;
}
