#include "core/src/data/settings.h"

const char *const lgp_effort_names[LGP_EFFORTS] = {
    [LGP_NORMAL] = "normal", [LGP_NO_EFFORT] = "none", [LGP_QUICK] = "quick", [LGP_THOROUGH] = "thorough"};

lgp_status lgp_effort_named(const char *name, lgp_effort *effort, lgp_error *error) {
    for (lgp_effort each = 0; each < LGP_EFFORTS; each++) {
        if (strcmp(name, lgp_effort_names[each]) != 0) continue;
        *effort = each;
        return LGP_OK;
    }
    return lgp_fail(error, LGP_INVALID, "effort is '%.40s', but must be one of: none, quick, normal, thorough",
                    name);
}

lgp_status lgp_set_scale(lgp_design *design, size_t column, const char *name, lgp_scale_setting scale,
                         lgp_error *error) {
    const bool can_be_logged = design->columns[column].min > 0;
    for (size_t row = 0; scale == LGP_LOG_SCALE && !can_be_logged; row++) {
        const double value = lgp_design_row(design, row)[column];
        if (value > 0) continue;
        return lgp_fail(error, LGP_INVALID,
                        "log names the column '%.60s', but it is %g in row %zu: a log scale needs positive values",
                        name, value, row + 1);
    }
    design->columns[column].scale = scale;
    return LGP_OK;
}
