#include "core/src/data/design.h"

lgp_status lgp_design_check_shape(size_t rows, size_t inputs, size_t outputs, lgp_error *error) {
    if (inputs == 0 || outputs == 0)
        return lgp_fail(error, LGP_INVALID, "a design needs at least one input and one output, but has %zu and %zu",
                        inputs, outputs);
    if (rows < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID, "a design needs at least %d rows, but has %zu", LGP_MIN_ROWS, rows);
    if (rows > LGP_MAX_ROWS || inputs > LGP_MAX_INPUTS || outputs > LGP_MAX_COLUMNS - inputs)
        return lgp_fail(error, LGP_INVALID,
                        "a design may have %d rows, %d inputs and %d columns, but has %zu, %zu and %zu",
                        LGP_MAX_ROWS, LGP_MAX_INPUTS, LGP_MAX_COLUMNS, rows, inputs, inputs + outputs);
    return LGP_OK;
}

bool lgp_has_plain_columns(const lgp_design *design) {
    for (size_t k = 0; k < design->inputs; k++) {
        if (design->columns[k].meaning != LGP_QUANTITY) return false;
    }
    return !design->has_gaps && !design->grouped && design->extras == 0;
}

lgp_response lgp_design_response(const lgp_design *design, size_t output, lgp_row_set set) {
    if (set == LGP_RAW_ROWS || !design->site_values)
        return (lgp_response){.y = design->values + design->inputs + output,
                              .stride = lgp_design_width(design),
                              .nugget_factor = set == LGP_SITES ? design->row_noise : NULL};
    const double *own = design->site_values + LGP_SITE_ARRAYS * output * design->rows;
    return (lgp_response){.y = own,
                          .stride = 1,
                          .nugget_factor = own + design->rows,
                          .within = design->row_noise ? NULL : own + 2 * design->rows};
}

bool lgp_shows_something_new(const lgp_design *design, const lgp_design *earlier) {
    for (size_t k = 0; k < design->inputs + design->outputs; k++) {
        const lgp_column *now = &design->columns[k];
        const lgp_column *before = &earlier->columns[k];
        if (before->spread == 0 && now->spread > 0) return true;
        if (now->meaning == LGP_CATEGORY && now->max > before->max) return true;
    }
    return false;
}

bool lgp_has_slopes(const lgp_design *design, size_t output) {
    for (size_t k = design->inputs + design->outputs; k < lgp_design_width(design); k++) {
        if (lgp_is_slope_of(design, k, output)) return true;
    }
    return false;
}

void lgp_take_meaning(lgp_column *column, const lgp_column *other) {
    column->meaning = other->meaning;
    column->period = other->period;
    column->asked_min = other->asked_min < other->asked_max ? other->asked_min : other->min;
    column->asked_max = other->asked_min < other->asked_max ? other->asked_max : other->max;
    if (column->min > 0 || other->scale != LGP_LOG_SCALE) column->scale = other->scale;
    if (column->meaning != LGP_CATEGORY) return;
    column->min = 0;
    column->max = other->max;
}
