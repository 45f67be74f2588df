#include "api/design/describe.h"

#include "api/table/table.h"
#include "api/text/json.h"
#include "core/src/fit/fit.h"

json_t *lgp_models_to_json(const lgp_design *design) {
    json_t *array = json_array();
    for (const lgp_model *model = design->models; model < design->models + design->outputs; model++)
        array = lgp_json_with(
            array, json_pack("{s:s, s:s, s:i, s:i, s:f, s:f, s:f, s:f, s:f, s:f, s:f, s:f, s:[f, f, f], s:o, s:o}",
                             "kernel", lgp_choice_name(LGP_OPTION_KERNEL, model->kernel), "fit",
                             lgp_choice_name(LGP_OPTION_FIT, model->fit), "size", model->size, "candidates",
                             model->candidates, "nugget", model->nugget, "signal", model->signal, "locality",
                             model->locality, "inflation", model->inflation, "y_centre", model->y_centre, "y_scale",
                             model->y_scale, "noise", model->noise, "tuned_below", model->tuned_below, "gaps",
                             model->gaps.from, model->gaps.to, model->gaps.factor, "scales",
                             lgp_json_reals(model->scales, design->inputs), "importance",
                             lgp_json_reals(model->importance, design->inputs)));
    return array;
}

static bool read_choice(lgp_option_id id, const char *name, int *choice) {
    for (*choice = 0; lgp_choice_name(id, *choice); ++*choice) {
        if (strcmp(lgp_choice_name(id, *choice), name) == 0) return true;
    }
    return false;
}

static bool read_model(json_t *object, size_t inputs, lgp_model *model) {
    const char *kernel, *fit;
    json_t *scales;
    double size, candidates;
    if (json_unpack(object, "{s:s, s:s, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:[F, F, F], s:o}",
                    "kernel", &kernel, "fit", &fit, "size", &size, "candidates", &candidates, "nugget",
                    &model->nugget, "signal", &model->signal, "locality", &model->locality, "inflation",
                    &model->inflation, "y_centre", &model->y_centre, "y_scale", &model->y_scale, "noise",
                    &model->noise, "tuned_below", &model->tuned_below, "gaps", &model->gaps.from, &model->gaps.to,
                    &model->gaps.factor, "scales", &scales) != 0 ||
        lgp_json_numbers(scales, inputs, "scales", model->scales, NULL) != LGP_OK ||
        lgp_json_numbers(json_object_get(object, "importance"), inputs, "importance", model->importance, NULL) !=
            LGP_OK)
        return false;
    bool sound = size >= LGP_MIN_ROWS && size <= LGP_MAX_SIZE && candidates >= size && candidates <= LGP_MAX_ROWS;
    if (sound) {
        model->size = (int)size;
        model->candidates = (int)candidates;
    }
    for (size_t k = 0; k < inputs; k++) sound &= model->scales[k] > 0;
    return sound && model->nugget > 0 && model->signal > 0 && model->inflation > 0 && model->y_scale > 0 &&
           read_choice(LGP_OPTION_KERNEL, kernel, &model->kernel) && read_choice(LGP_OPTION_FIT, fit, &model->fit);
}

lgp_status lgp_models_from_json(const json_t *models, lgp_design *design, lgp_error *error) {
    LGP_TRY(lgp_design_add_models(design, error));
    for (size_t o = 0; o < design->outputs; o++) {
        if (!read_model(json_array_get(models, o), design->inputs, &design->models[o]))
            return lgp_fail(error, LGP_IO, "the model of output %zu is damaged", o + 1);
    }
    return LGP_OK;
}

static json_t *describe_model(const lgp_design *design, size_t output) {
    const lgp_model *model = &design->models[output];
    return json_pack("{s:s, s:o, s:o, s:f, s:f, s:f, s:s, s:i, s:i, s:f}", "kernel",
                     lgp_choice_name(LGP_OPTION_KERNEL, model->kernel), "scales",
                     lgp_json_reals(model->scales, design->inputs), "importance",
                     lgp_json_reals(model->importance, design->inputs), "nugget", model->nugget, "noise_sd",
                     model->noise, "mean", model->y_centre, "fit", lgp_choice_name(LGP_OPTION_FIT, model->fit),
                     "size", model->size, "candidates", model->candidates, "variance_factor", model->inflation);
}

/* Whether column a is a linear function of column b, on some rows from all over the design. */
static bool copies(const lgp_design *design, size_t a, size_t b) {
    const lgp_column *ca = &design->columns[a];
    const lgp_column *cb = &design->columns[b];
    bool rising = true;
    bool falling = true;
    for (size_t i = 0, count = lgp_least(design->rows, 1000); i < count && (rising || falling); i++) {
        const double *row = lgp_design_row(design, i * design->rows / count);
        const double u = (row[a] - ca->min) / (ca->max - ca->min);
        const double v = (row[b] - cb->min) / (cb->max - cb->min);
        rising &= fabs(u - v) < 1e-9;
        falling &= fabs(u + v - 1) < 1e-9;
    }
    return rising || falling;
}

static lgp_status warn_of_column(const lgp_emulator *emulator, size_t k, json_t *warnings, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const lgp_column *column = &design->columns[k];
    const char *kind = k < design->inputs ? "input" : "output";
    const char *name = lgp_column_name(emulator, k);
    if (column->spread == 0)
        return lgp_note(warnings, error, "%s '%.60s' is constant, so %s", kind, name,
                        k < design->inputs ? "it is ignored" : "it is predicted with no uncertainty");
    for (size_t other = 0; other < lgp_least(k, design->inputs); other++) {
        if (design->columns[other].spread > 0 && copies(design, k, other))
            return lgp_note(warnings, error, "%s '%.60s' is a copy of input '%.60s', up to its units", kind, name,
                            lgp_column_name(emulator, other));
    }
    const double stray = column->max - column->centre > column->centre - column->min ? column->max : column->min;
    if (fabs(stray - column->centre) > 30 * column->spread)
        return lgp_note(warnings, error,
                        "%s '%.60s' reaches %g, far from most of its values (near %g): check for a stray row", kind,
                        name, stray, column->centre);
    if (k >= design->inputs && design->models[k - design->inputs].noise > 0.8 * column->spread)
        return lgp_note(warnings, error, "output '%.60s' looks mostly like noise: the inputs explain little of it",
                        name);
    return LGP_OK;
}

static lgp_status find_warnings(const lgp_emulator *emulator, json_t *warnings, lgp_error *error) {
    const lgp_design *design = emulator->design;
    if (design->site_count < design->rows)
        LGP_TRY(lgp_note(warnings, error,
                         "%zu of %zu rows repeat the inputs of an earlier row; auto averages each group",
                         design->rows - design->site_count, design->rows));
    if (design->site_count < lgp_most(40, 5 * design->inputs))
        LGP_TRY(lgp_note(warnings, error,
                         "%zu distinct rows are few for %zu input%s, so the fit and its error bars are rough",
                         design->site_count, design->inputs, design->inputs > 1 ? "s" : ""));
    for (size_t k = 0; k < lgp_design_width(design); k++) LGP_TRY(warn_of_column(emulator, k, warnings, error));
    return lgp_indexes_problem(design, error) ? lgp_note(warnings, error, "%s", error->message) : LGP_OK;
}

json_t *lgp_describe_design(const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    lgp_error error;
    json_t *ranges = json_array();
    json_t *models = json_object();
    json_t *warnings = json_array();
    for (size_t k = 0; k < design->inputs; k++)
        ranges = lgp_json_with(ranges, json_pack("[f, f]", design->columns[k].min, design->columns[k].max));
    bool whole =
        json_array_extend(warnings, emulator->notes) == 0 && find_warnings(emulator, warnings, &error) == LGP_OK;
    for (size_t o = 0; o < design->outputs; o++)
        whole &= json_object_set_new(models, lgp_column_name(emulator, design->inputs + o),
                                     describe_model(design, o)) == 0;
    json_t *description = json_pack("{s:s, s:I, s:s, s:I, s:I, s:O, s:O, s:o, s:o, s:o}", "name", emulator->name,
                                    "version", (json_int_t)emulator->version, "digest", emulator->digest.hex,
                                    "row_count", (json_int_t)design->rows, "fitted_row_count",
                                    (json_int_t)emulator->fitted_rows, "inputs", emulator->inputs, "outputs",
                                    emulator->outputs, "ranges", ranges, "model", models, "warnings", warnings);
    if (whole) return description;
    json_decref(description);
    return NULL;
}
