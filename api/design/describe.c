#include "api/design/describe.h"

#include "api/table/table.h"
#include "api/text/json.h"
#include "core/src/fit/fit.h"

json_t *lgp_models_to_json(const lgp_design *d) {
    json_t *array = json_array();
    for (const lgp_model *m = d->models; m < d->models + d->outputs; m++)
        array = lgp_json_with(
            array, json_pack("{s:s, s:s, s:i, s:i, s:f, s:f, s:f, s:f, s:f, s:f, s:f, s:f, s:[f, f, f], s:o, s:o}",
                             "kernel", lgp_choice_name(LGP_OPTION_KERNEL, m->kernel), "fit",
                             lgp_choice_name(LGP_OPTION_FIT, m->fit), "size", m->size, "candidates", m->candidates,
                             "nugget", m->nugget, "signal", m->signal, "locality", m->locality, "inflation",
                             m->inflation, "y_centre", m->y_centre, "y_scale", m->y_scale, "noise", m->noise,
                             "tuned_below", m->tuned_below, "gaps", m->gaps.from, m->gaps.to, m->gaps.factor,
                             "scales", lgp_json_reals(m->scales, d->inputs), "importance",
                             lgp_json_reals(m->importance, d->inputs)));
    return array;
}

static bool read_choice(lgp_option_id id, const char *name, int *choice) {
    for (*choice = 0; lgp_choice_name(id, *choice); ++*choice)
        if (strcmp(lgp_choice_name(id, *choice), name) == 0) return true;
    return false;
}

static bool read_model(json_t *object, size_t inputs, lgp_model *m) {
    const char *kernel, *fit;
    json_t *scales;
    double size, candidates;
    if (json_unpack(object, "{s:s, s:s, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:F, s:[F, F, F], s:o}",
                    "kernel", &kernel, "fit", &fit, "size", &size, "candidates", &candidates, "nugget", &m->nugget,
                    "signal", &m->signal, "locality", &m->locality, "inflation", &m->inflation, "y_centre",
                    &m->y_centre, "y_scale", &m->y_scale, "noise", &m->noise, "tuned_below", &m->tuned_below,
                    "gaps", &m->gaps.from, &m->gaps.to, &m->gaps.factor, "scales", &scales) != 0 ||
        lgp_json_numbers(scales, inputs, "scales", m->scales, NULL) != LGP_OK ||
        lgp_json_numbers(json_object_get(object, "importance"), inputs, "importance", m->importance, NULL) !=
            LGP_OK)
        return false;
    bool sound = size >= LGP_MIN_ROWS && size <= LGP_MAX_SIZE && candidates >= size && candidates <= LGP_MAX_ROWS;
    if (sound) m->size = (int)size, m->candidates = (int)candidates;
    for (size_t k = 0; k < inputs; k++) sound &= m->scales[k] > 0;
    return sound && m->nugget > 0 && m->signal > 0 && m->inflation > 0 && m->y_scale > 0 &&
           read_choice(LGP_OPTION_KERNEL, kernel, &m->kernel) && read_choice(LGP_OPTION_FIT, fit, &m->fit);
}

lgp_status lgp_models_from_json(const json_t *models, lgp_design *d, lgp_error *error) {
    LGP_TRY(lgp_design_add_models(d, error));
    for (size_t o = 0; o < d->outputs; o++)
        if (!read_model(json_array_get(models, o), d->inputs, &d->models[o]))
            return lgp_fail(error, LGP_IO, "the model of output %zu is damaged", o + 1);
    return LGP_OK;
}

static json_t *describe_model(const lgp_design *d, size_t output) {
    const lgp_model *m = &d->models[output];
    return json_pack("{s:s, s:o, s:o, s:f, s:f, s:f, s:s, s:i, s:i, s:f}", "kernel",
                     lgp_choice_name(LGP_OPTION_KERNEL, m->kernel), "scales", lgp_json_reals(m->scales, d->inputs),
                     "importance", lgp_json_reals(m->importance, d->inputs), "nugget", m->nugget, "noise_sd",
                     m->noise, "mean", m->y_centre, "fit", lgp_choice_name(LGP_OPTION_FIT, m->fit), "size", m->size,
                     "candidates", m->candidates, "variance_factor", m->inflation);
}

/* Whether column a is a linear function of column b, on some rows from all over the design. */
static bool copies(const lgp_design *d, size_t a, size_t b) {
    const lgp_column *ca = &d->columns[a], *cb = &d->columns[b];
    bool rising = true, falling = true;
    for (size_t i = 0, count = lgp_least(d->rows, 1000); i < count && (rising || falling); i++) {
        const double *row = lgp_design_row(d, i * d->rows / count);
        const double u = (row[a] - ca->min) / (ca->max - ca->min), v = (row[b] - cb->min) / (cb->max - cb->min);
        rising &= fabs(u - v) < 1e-9, falling &= fabs(u + v - 1) < 1e-9;
    }
    return rising || falling;
}

static lgp_status warn_of_column(const lgp_named *named, size_t k, json_t *warnings, lgp_error *error) {
    const lgp_design *d = named->design;
    const lgp_column *c = &d->columns[k];
    const char *kind = k < d->inputs ? "input" : "output", *name = lgp_column_name(named, k);
    if (c->spread == 0)
        return lgp_note(warnings, error, "%s '%.60s' is constant, so %s", kind, name,
                        k < d->inputs ? "it is ignored" : "it is predicted with no uncertainty");
    for (size_t other = 0; other < lgp_least(k, d->inputs); other++)
        if (d->columns[other].spread > 0 && copies(d, k, other))
            return lgp_note(warnings, error, "%s '%.60s' is a copy of input '%.60s', up to its units", kind, name,
                            lgp_column_name(named, other));
    const double stray = c->max - c->centre > c->centre - c->min ? c->max : c->min;
    if (fabs(stray - c->centre) > 30 * c->spread)
        return lgp_note(warnings, error,
                        "%s '%.60s' reaches %g, far from most of its values (near %g): check for a stray row", kind,
                        name, stray, c->centre);
    if (k >= d->inputs && d->models[k - d->inputs].noise > 0.8 * c->spread)
        return lgp_note(warnings, error, "output '%.60s' looks mostly like noise: the inputs explain little of it",
                        name);
    return LGP_OK;
}

static lgp_status find_warnings(const lgp_named *named, json_t *warnings, lgp_error *error) {
    const lgp_design *d = named->design;
    if (d->site_count < d->rows)
        LGP_TRY(lgp_note(warnings, error,
                         "%zu of %zu rows repeat the inputs of an earlier row; auto averages each group",
                         d->rows - d->site_count, d->rows));
    if (d->site_count < lgp_most(40, 5 * d->inputs))
        LGP_TRY(lgp_note(warnings, error,
                         "%zu distinct rows are few for %zu input%s, so the fit and its error bars are rough",
                         d->site_count, d->inputs, d->inputs > 1 ? "s" : ""));
    for (size_t k = 0; k < lgp_design_width(d); k++) LGP_TRY(warn_of_column(named, k, warnings, error));
    return lgp_indexes_problem(d, error) ? lgp_note(warnings, error, "%s", error->message) : LGP_OK;
}

json_t *lgp_describe_design(const lgp_named *named) {
    const lgp_design *d = named->design;
    lgp_error error;
    json_t *ranges = json_array(), *models = json_object(), *warnings = json_array();
    for (size_t k = 0; k < d->inputs; k++)
        ranges = lgp_json_with(ranges, json_pack("[f, f]", d->columns[k].min, d->columns[k].max));
    bool whole = json_array_extend(warnings, named->notes) == 0 && find_warnings(named, warnings, &error) == LGP_OK;
    for (size_t o = 0; o < d->outputs; o++)
        whole &= json_object_set_new(models, lgp_column_name(named, d->inputs + o), describe_model(d, o)) == 0;
    json_t *description =
        json_pack("{s:s, s:I, s:s, s:I, s:I, s:O, s:O, s:o, s:o, s:o}", "name", named->name, "version",
                  (json_int_t)named->version, "digest", named->digest.hex, "row_count", (json_int_t)d->rows,
                  "fitted_row_count", (json_int_t)named->fitted_rows, "inputs", named->inputs, "outputs",
                  named->outputs, "ranges", ranges, "model", models, "warnings", warnings);
    if (whole) return description;
    json_decref(description);
    return NULL;
}
