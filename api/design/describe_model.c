#include "api/design/describe_model.h"

#include "api/text/json.h"
#include "api/text/notes.h"
#include "api/text/text.h"
#include "core/src/model/model.h"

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
static const lgp_form *form_in_use(const lgp_traits *usual) {
    return usual->local ? usual->coordinates : usual->global;
}

static size_t count_directions(const lgp_traits *usual) {
    size_t most = lgp_most(usual->global ? usual->global->directions : 0,
                           usual->coordinates ? usual->coordinates->directions : 0);
    for (size_t m = 0; m < usual->member_count; m++) most = lgp_most(most, usual->members[m]->directions);
    return most;
}

static bool is_additive(const lgp_traits *usual) {
    bool additive = usual->global && usual->global->parts;
    for (size_t m = 0; m < usual->member_count; m++) additive = additive || usual->members[m]->parts;
    return additive;
}

static const char *family_of(const lgp_form *form) {
    if (form->joining == LGP_ANOVA) return "ANOVA";
    return lgp_is_product(form->kernel, form->joining) ? "product" : "radial";
}

static void put_members(lgp_text *text, const lgp_traits *usual) {
    lgp_putf(text, " It is an average of %zu models:", usual->member_count);
    for (size_t m = 0; m < usual->member_count; m++) {
        const lgp_form *form = usual->members[m];
        const char *before = m == 0 ? " " : ", ";
        lgp_putf(text, "%s%.0f%% with %s %s kernel", m + 1 == usual->member_count ? " and " : before,
                 100 * usual->member_weights[m], form->joining == LGP_ANOVA ? "an" : "a", family_of(form));
        if (form->directions)
            lgp_putf(text, " along %zu direction%s", form->directions, lgp_plural(form->directions));
        if (form->parts && form->joining != LGP_ANOVA) lgp_put(text, " plus an additive part");
    }
    lgp_put(text, ".");
}

static json_t *list_members(const lgp_traits *usual) {
    json_t *members = json_array();
    for (size_t m = 0; m < usual->member_count; m++)
        members = lgp_json_with(members, json_pack("{s:f, s:s, s:s}", "weight", usual->member_weights[m], "family",
                                                   family_of(usual->members[m]), "kernel",
                                                   lgp_choice_name(LGP_OPTION_KERNEL, usual->members[m]->kernel)));
    return members;
}

static json_t *list_cycles(const lgp_traits *usual) {
    json_t *periods = json_array();
    for (size_t c = 0; usual->encoding && c < lgp_cycle_count(usual->encoding); c++)
        periods = lgp_json_with(periods, json_real(lgp_cycle_period(usual->encoding, c)));
    return periods;
}

static void put_stages(lgp_text *text, const lgp_traits *usual) {
    if (usual->local && usual->global) {
        lgp_putf(text, "A smooth surface on %zu rows is corrected at each point from %d nearby ones.",
                 usual->centres, usual->local->size);
    } else if (usual->local) {
        lgp_putf(text, "Each point is predicted from %d nearby rows.", usual->local->size);
    } else {
        lgp_putf(text, "One smooth surface is fitted to all %zu distinct rows.", usual->centres);
    }
}

static void put_structure(lgp_text *text, const lgp_traits *usual) {
    const lgp_form *form = form_in_use(usual);
    size_t rescaled = 0;
    for (size_t k = 0; form && k < form->inputs; k++) rescaled += strcmp(scale_of_input(form, k), "linear") != 0;
    if (usual->scale.logarithmic) lgp_put(text, " The output is modelled on a log scale.");
    if (usual->scale.shift > 0) lgp_putf(text, " That scale begins at %.3g.", -usual->scale.shift);
    if (rescaled) lgp_putf(text, " The fit uses an uneven scale for %zu input%s.", rescaled, lgp_plural(rescaled));
    if (is_additive(usual)) lgp_put(text, " Part of the output is a sum of effects of single inputs.");
    if (count_directions(usual)) lgp_put(text, " It follows combinations of the inputs.");
    if (usual->noise_varies) lgp_put(text, " Its noise varies with the inputs.");
    for (size_t c = 0; usual->encoding && c < lgp_cycle_count(usual->encoding); c++)
        lgp_putf(text, " It has a cycle of period %.5g.", lgp_cycle_period(usual->encoding, c));
    if (usual->stretch > 0)
        lgp_putf(text, " The series has gaps, so it is judged on gaps of length %.5g.", usual->stretch);
}

static bool takes_derivatives(const lgp_traits *usual) {
    return usual->rise_nuggets && usual->rise_nuggets->count > 0;
}

static void put_footing(lgp_text *text, const lgp_footing *upon) {
    if (upon->feeds) {
        lgp_put(text, "It is a function of the fidelity below and of the inputs. ");
    } else if (upon->scale != 0) {
        lgp_putf(text, "It is %.3g times the fidelity below, plus a difference. ", upon->scale);
    } else if (upon->has_lower) {
        lgp_put(text, "The fidelity below did not help to predict it, and is not used. ");
    }
}

static json_t *summary_of(const lgp_traits *usual) {
    lgp_text text = {0};
    if (usual->components) {
        lgp_putf(&text, "It moves with other outputs, and is a sum of the %zu components that they share.",
                 usual->components);
    } else {
        put_footing(&text, &usual->upon);
        put_stages(&text, usual);
        if (takes_derivatives(usual)) lgp_put(&text, " It follows their derivatives too.");
        if (usual->member_count > 1) put_members(&text, usual);
        put_structure(&text, usual);
    }
    json_t *summary = text.failed ? NULL : json_stringn(text.data, text.size);
    lgp_text_free(&text);
    return summary;
}

static json_t *list_stages(const lgp_traits *usual) {
    if (!usual->global) return json_pack("[s]", "local");
    return usual->local ? json_pack("[s, s]", "global", "local") : json_pack("[s]", "global");
}

static json_t *list_input_scales(const lgp_design *design, const lgp_traits *usual) {
    static const char *const words[] = {[LGP_QUANTITY] = "linear",
                                        [LGP_CATEGORY] = "category",
                                        [LGP_PERIODIC] = "periodic",
                                        [LGP_LONGITUDE] = "longitude",
                                        [LGP_LATITUDE] = "latitude"};
    const lgp_form *form = form_in_use(usual);
    json_t *scales = json_array();
    for (size_t k = 0, coordinate = 0; k < design->inputs; k++) {
        const lgp_meaning meaning = design->columns[k].meaning;
        const bool is_warped = form && meaning == LGP_QUANTITY && coordinate < form->inputs;
        scales = lgp_json_with(scales, json_string(is_warped ? scale_of_input(form, coordinate) : words[meaning]));
        coordinate += usual->encoding ? lgp_coordinates_of(design, usual->encoding, k) : 1;
    }
    return scales;
}

json_t *lgp_describe_model(const lgp_design *design, size_t output) {
    const lgp_traits usual = lgp_traits_of(design, output, LGP_USUAL);
    const lgp_traits plain = lgp_traits_of(design, output, LGP_PLAIN);
    const lgp_local_model *local = plain.local;
    json_t *object = json_object();
    object = lgp_json_set(object, "kernel", json_string(lgp_choice_name(LGP_OPTION_KERNEL, local->kernel)));
    object = lgp_json_set(object, "scales", lgp_json_reals(local->scales, plain.source.inputs));
    object = lgp_json_set(object, "importance",
                          lgp_json_reals(design->model->importance + output * design->inputs, design->inputs));
    object = lgp_json_set(object, "nugget", json_real(local->nugget));
    object = lgp_json_set(object, "noise_sd", json_real(fmin(usual.noise_sd, LGP_MAX_VALUE)));
    object = lgp_json_set(object, "mean", json_real(plain.level));
    object = lgp_json_set(object, "fit", json_string(lgp_choice_name(LGP_OPTION_FIT, local->fit)));
    object = lgp_json_set(object, "size", json_integer(local->size));
    object = lgp_json_set(object, "candidates", json_integer(local->candidates));
    object = lgp_json_set(object, "variance_factor", json_real(local->inflation));
    object = lgp_json_set(object, "input_scales", list_input_scales(design, &usual));
    object = lgp_json_set(object, "components", json_integer((json_int_t)usual.components));
    object = lgp_json_set(object, "output_scale", json_string(usual.scale.logarithmic ? "log" : "linear"));
    object = lgp_json_set(object, "stages", list_stages(&usual));
    object = lgp_json_set(object, "directions", json_integer((json_int_t)count_directions(&usual)));
    object = lgp_json_set(object, "additive", json_boolean(is_additive(&usual)));
    object = lgp_json_set(object, "noise_varies", json_boolean(usual.noise_varies));
    object = lgp_json_set(object, "averaged", list_members(&usual));
    object = lgp_json_set(object, "cycles", list_cycles(&usual));
    return lgp_json_set(object, "summary", summary_of(&usual));
}
