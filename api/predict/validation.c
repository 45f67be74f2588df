#include "api/predict/validation.h"

#include "api/text/json.h"
#include "core/src/analysis/holdout.h"

static json_t *describe(const lgp_holdout *h, double level) {
    const lgp_work *w = &h->work;
    const lgp_scores scores = lgp_holdout_scores(h, level);
    json_t *rows = json_array();
    for (size_t i = 0; i < w->count; i++) rows = lgp_json_with(rows, json_integer(h->rows[i]));
    return json_pack("{s:f, s:f, s:f, s:I, s:{s:o, s:o, s:o, s:o}}", "rmse", scores.rmse, "crps", scores.crps,
                     "coverage", scores.coverage, "count", (json_int_t)w->count, "held_out", "row", rows, "truth",
                     lgp_json_reals(h->truth, w->count), "mean", lgp_json_reals(w->mean, w->count), "variance",
                     lgp_json_reals(w->variance, w->count));
}

static lgp_status validate_output(const lgp_named *named, const lgp_request *r, size_t output,
                                  lgp_predictor *predict, void *context, json_t *outputs, lgp_error *error) {
    const lgp_design *d = named->design;
    lgp_plan plan;
    lgp_holdout h;
    LGP_TRY(lgp_plan_make(d, output, &r->options, 1, &plan, error));
    lgp_status status =
        lgp_holdout_make(d, output, d->models ? d->models[output].tuned_below : 0, LGP_VALIDATION_ROWS, &h, error);
    if (status == LGP_OK) lgp_holdout_cut(&h, &plan), status = predict(context, &plan, &h.work, error);
    for (size_t i = 0; status == LGP_OK && i < h.work.count; i++)
        if (!isfinite(h.work.mean[i] * h.work.mean[i] + h.work.variance[i]))
            status =
                lgp_fail(error, LGP_INVALID, "a prediction overflows: the options are too extreme for this design");
    if (status == LGP_OK && json_object_set_new(outputs, lgp_column_name(named, d->inputs + output),
                                                describe(&h, lgp_option_or(&r->options, LGP_OPTION_LEVEL, 0.95))))
        status = lgp_no_memory(error);
    lgp_holdout_free(&h);
    lgp_plan_free(&plan);
    return status;
}

lgp_status lgp_validate(const lgp_named *named, const lgp_request *r, lgp_predictor *predict, void *context,
                        json_t **report, lgp_error *error) {
    size_t first, count;
    if (lgp_option_or(&r->options, LGP_OPTION_JOINT, false) || r->include)
        return lgp_fail(error, LGP_INVALID, "joint and include do not apply to validation");
    LGP_TRY(lgp_find_outputs(named, r->output, &first, &count, error));
    *report = json_pack("{s:s, s:I, s:s, s:f, s:{}}", "design", named->name, "version", (json_int_t)named->version,
                        "digest", named->digest.hex, "level", lgp_option_or(&r->options, LGP_OPTION_LEVEL, 0.95),
                        "outputs");
    lgp_status status = *report ? LGP_OK : lgp_no_memory(error);
    for (size_t o = first; o < first + count && status == LGP_OK; o++)
        status = validate_output(named, r, o, predict, context, json_object_get(*report, "outputs"), error);
    if (status != LGP_OK) json_decref(*report), *report = NULL;
    return status;
}
