#include "core/src/data/settings.h"

#include <stdlib.h>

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

static lgp_status set_scale_by_number(lgp_design *design, const char *name, const char *value,
                                      lgp_scale_setting scale, lgp_error *error) {
    char *end;
    const size_t number = strtoul(value, &end, 10);
    if (*end || number < 1 || number > lgp_design_width(design))
        return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be a column from 1 to %zu", name, value,
                        lgp_design_width(design));
    return lgp_set_scale(design, number - 1, value, scale, error);
}

lgp_status lgp_design_set(lgp_design *design, const char *name, const char *value, lgp_error *error) {
    if (strcmp(name, "effort") == 0) return lgp_effort_named(value, &design->effort, error);
    if (strcmp(name, "log") == 0) return set_scale_by_number(design, name, value, LGP_LOG_SCALE, error);
    if (strcmp(name, "linear") == 0) return set_scale_by_number(design, name, value, LGP_LINEAR_SCALE, error);
    if (strcmp(name, "deterministic") != 0)
        return lgp_fail(error, LGP_INVALID,
                        "there is no setting '%.40s': they are effort, log, linear and deterministic", name);
    if (strcmp(value, "true") != 0 && strcmp(value, "false") != 0)
        return lgp_fail(error, LGP_INVALID, "deterministic is '%.40s', but must be true or false", value);
    design->deterministic = strcmp(value, "true") == 0;
    return LGP_OK;
}
