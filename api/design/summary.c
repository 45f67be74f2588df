#include "api/design/summary.h"

#include "api/text/json.h"
#include "core/src/data/encoding.h"

#define VISIBLE_WARP 0.3    /* A weaker one moves no value by 4% of the range. */
#define NEAR_LOGARITHM 0.25 /* Of the warp that takes the logarithm. */

static const char *scale_of_input(const lgp_form *form, size_t k) {
    const double warp = lgp_form_row(form, LGP_WARP)[k];
    const double logging = lgp_logging_warp(form, k);
    if (logging > 0 && warp == logging) return "log";
    if (fabs(warp) < VISIBLE_WARP) return "linear";
    if (fabs(warp - logging) < NEAR_LOGARITHM * logging) return "log";
    return warp > 0 ? "finer at its low end" : "finer at its high end";
}

/* The form that gives the inputs their scales, or NULL under a plain model. */
static const lgp_form *form_in_use(const lgp_learned *learned) {
    if (!learned || learned->stages == LGP_PLAIN) return NULL;
    return lgp_has_local(learned->stages) ? &learned->coordinates : &learned->global.form;
}

static size_t count_directions(const lgp_learned *learned) {
    const size_t of_global = lgp_has_global(learned->stages) ? learned->global.form.directions : 0;
    return lgp_most(of_global, form_in_use(learned)->directions);
}

static bool is_additive(const lgp_learned *learned) {
    return lgp_has_global(learned->stages) && learned->global.form.parts;
}

static void put_stages(lgp_text *text, const lgp_model *model, size_t sites) {
    const lgp_learned *learned = model->learned;
    if (!form_in_use(learned)) {
        lgp_putf(text, "Each point is predicted from %d nearby rows.", model->size);
    } else if (learned->stages == LGP_GLOBAL) {
        lgp_putf(text, "One smooth surface is fitted to all %zu distinct rows.", sites);
    } else if (learned->stages == LGP_LOCAL) {
        lgp_putf(text, "Each point is predicted from %d nearby rows.", learned->local->size);
    } else {
        lgp_putf(text, "A smooth surface on %zu rows is corrected at each point from %d nearby ones.",
                 learned->global.count, learned->local->size);
    }
}

static void put_structure(lgp_text *text, const lgp_learned *learned) {
    const lgp_form *form = form_in_use(learned);
    size_t rescaled = 0;
    for (size_t k = 0; k < form->inputs; k++) rescaled += strcmp(scale_of_input(form, k), "linear") != 0;
    if (learned->log_output) lgp_put(text, " The output is modelled on a log scale.");
    if (rescaled) lgp_putf(text, " The fit uses an uneven scale for %zu input%s.", rescaled, lgp_plural(rescaled));
    if (is_additive(learned)) lgp_put(text, " Part of the output is a sum of effects of single inputs.");
    if (count_directions(learned)) lgp_put(text, " It follows combinations of the inputs.");
    if (learned->noise.count) lgp_put(text, " Its noise varies with the inputs.");
}

static json_t *summary_of(const lgp_design *design, size_t output) {
    const lgp_model *model = lgp_model_for(design, output);
    lgp_text text = {0};
    if (lgp_is_shared(design, output)) {
        lgp_putf(&text, "It moves with other outputs, and is a sum of the %zu components that they share.",
                 design->composition->reduction.components);
    } else {
        put_stages(&text, model,
                   design->composition ? lgp_view_for(design, output)->design->site_count : design->site_count);
        if (form_in_use(model->learned)) put_structure(&text, model->learned);
    }
    json_t *summary = text.failed ? NULL : json_stringn(text.data, text.size);
    lgp_text_free(&text);
    return summary;
}

static json_t *list_stages(const lgp_learned *learned) {
    if (!learned || !lgp_has_global(learned->stages)) return json_pack("[s]", "local");
    return lgp_has_local(learned->stages) ? json_pack("[s, s]", "global", "local") : json_pack("[s]", "global");
}

static json_t *list_input_scales(const lgp_design *design, size_t output, const lgp_form *form) {
    static const char *const words[] = {[LGP_QUANTITY] = "linear",
                                        [LGP_CATEGORY] = "category",
                                        [LGP_PERIODIC] = "periodic",
                                        [LGP_LONGITUDE] = "longitude",
                                        [LGP_LATITUDE] = "latitude"};
    json_t *scales = json_array();
    size_t coordinate = 0;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_meaning meaning = design->columns[k].meaning;
        scales =
            lgp_json_with(scales, json_string(form && meaning == LGP_QUANTITY ? scale_of_input(form, coordinate)
                                                                              : words[meaning]));
        coordinate +=
            design->composition ? lgp_coordinates_of(design, &lgp_view_for(design, output)->encoding, k) : 1;
    }
    return scales;
}

json_t *lgp_add_summary(json_t *object, const lgp_emulator *emulator, size_t output) {
    const lgp_design *design = emulator->design;
    const lgp_learned *learned = lgp_model_for(design, output)->learned;
    const lgp_form *form = form_in_use(learned);
    const size_t components = lgp_is_shared(design, output) ? design->composition->reduction.components : 0;
    object = lgp_json_set(object, "input_scales", list_input_scales(design, output, form));
    object = lgp_json_set(object, "components", json_integer((json_int_t)components));
    object = lgp_json_set(object, "output_scale", json_string(form && learned->log_output ? "log" : "linear"));
    object = lgp_json_set(object, "stages", list_stages(learned));
    object = lgp_json_set(object, "directions", json_integer(form ? (json_int_t)count_directions(learned) : 0));
    object = lgp_json_set(object, "additive", json_boolean(form && is_additive(learned)));
    object = lgp_json_set(object, "noise_varies", json_boolean(form && learned->noise.count));
    return lgp_json_set(object, "summary", summary_of(design, output));
}
