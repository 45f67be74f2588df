#include "api/design/warnings.h"

#include "api/text/json.h"
#include "core/src/data/design_build.h"

#define COPY_ROWS 1000
#define COPY_TOLERANCE 1e-9 /* Of a column's range. */
#define STRAY_SPREADS 30
#define MOSTLY_NOISE 0.8 /* Of the output's spread. */
#define FEW_SITES 40
#define FEW_SITES_AN_INPUT 5

static double place_in_range(const lgp_design *design, const double *row, size_t k) {
    const lgp_column *column = &design->columns[k];
    return (row[k] - column->min) / (column->max - column->min);
}

/* Whether column a is a linear function of column b, on some rows from all over the design. */
static bool copies(const lgp_design *design, size_t a, size_t b) {
    const size_t count = lgp_least(design->rows, COPY_ROWS);
    bool rising = true;
    bool falling = true;
    for (size_t i = 0; i < count && (rising || falling); i++) {
        const double *row = lgp_design_row(design, i * design->rows / count);
        const double u = place_in_range(design, row, a);
        const double v = place_in_range(design, row, b);
        rising = rising && fabs(u - v) < COPY_TOLERANCE;
        falling = falling && fabs(u + v - 1) < COPY_TOLERANCE;
    }
    return rising || falling;
}

/* An exact process may pass through noise, so where the sites are enough to tell, its held-out error counts too. */
static bool is_mostly_noise(const lgp_design *design, size_t output) {
    const lgp_model *model = &design->models[output];
    const double error = model->learned && design->site_count >= FEW_SITES ? model->learned->error : 0;
    return fmax(model->noise, error) > MOSTLY_NOISE * lgp_output_column(design, output)->spread;
}

static lgp_status warn_of_column(const lgp_emulator *emulator, size_t k, json_t *warnings, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const lgp_column *column = &design->columns[k];
    const bool is_input = k < design->inputs;
    const char *kind = is_input ? "input" : "output";
    const char *name = lgp_column_name(emulator, k);

    if (column->spread == 0)
        return lgp_note(warnings, error, "%s '%.60s' is constant, so %s", kind, name,
                        is_input ? "it is ignored" : "it is predicted with no uncertainty");
    for (size_t other = 0; other < lgp_least(k, design->inputs); other++) {
        if (design->columns[other].spread > 0 && copies(design, k, other))
            return lgp_note(warnings, error, "%s '%.60s' is a copy of input '%.60s', up to its units", kind, name,
                            lgp_column_name(emulator, other));
    }
    const double farthest = column->max - column->centre > column->centre - column->min ? column->max : column->min;
    if (fabs(farthest - column->centre) > STRAY_SPREADS * column->spread)
        return lgp_note(warnings, error,
                        "%s '%.60s' reaches %g, far from most of its values (near %g): check for a stray row", kind,
                        name, farthest, column->centre);
    if (!is_input && design->models && is_mostly_noise(design, k - design->inputs))
        return lgp_note(warnings, error, "output '%.60s' looks mostly like noise: the inputs explain little of it",
                        name);
    return LGP_OK;
}

static lgp_status warn_of_levels(const lgp_emulator *emulator, json_t *warnings, lgp_error *error) {
    const lgp_design *design = emulator->design;
    size_t count = 0;
    size_t first = 0;
    for (size_t k = design->inputs; k-- > 0;) {
        if (design->columns[k].levels != 2) continue;
        count++;
        first = k;
    }
    if (count == 0) return LGP_OK;
    char others[48] = "";
    if (count > 1) snprintf(others, sizeof others, ", as do %zu more", count - 1);
    return lgp_note(
        warnings, error,
        "input '%.60s' has only two levels%s: the rows cannot show a curve between them, so predictions "
        "there may be far worse than their error bars; add rows in between",
        lgp_column_name(emulator, first), others);
}

static lgp_status warn_of_rows(const lgp_design *design, json_t *warnings, lgp_error *error) {
    if (design->site_count < design->rows)
        LGP_TRY(lgp_note(warnings, error,
                         "%zu of %zu rows repeat the inputs of an earlier row; auto averages each group",
                         design->rows - design->site_count, design->rows));
    if (design->site_count < lgp_most(FEW_SITES, FEW_SITES_AN_INPUT * design->inputs))
        LGP_TRY(lgp_note(warnings, error,
                         "%zu distinct rows are few for %zu input%s, so the fit and its error bars are rough",
                         design->site_count, design->inputs, lgp_plural(design->inputs)));
    return LGP_OK;
}

static lgp_status add_warnings(const lgp_emulator *emulator, json_t *warnings, lgp_error *error) {
    const lgp_design *design = emulator->design;
    if (!lgp_json_append_copies(warnings, emulator->notes)) return lgp_no_memory(error);
    LGP_TRY(warn_of_rows(design, warnings, error));
    LGP_TRY(warn_of_levels(emulator, warnings, error));
    for (size_t k = 0; k < lgp_design_width(design); k++) LGP_TRY(warn_of_column(emulator, k, warnings, error));
    lgp_error problem;
    return lgp_design_problem(design, &problem) ? lgp_note(warnings, error, "%s", problem.message) : LGP_OK;
}

json_t *lgp_find_warnings(const lgp_emulator *emulator) {
    json_t *warnings = json_array();
    if (add_warnings(emulator, warnings, NULL) == LGP_OK) return warnings;
    json_decref(warnings);
    return NULL;
}
