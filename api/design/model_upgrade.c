#include "api/design/model_upgrade.h"

#include "api/text/json.h"
#include "core/src/data/encoding.h"
#include "core/src/plan/options.h"

/* The old `stages`: which of them answer by default. */
enum { PLAIN, GLOBAL, LOCAL, GLOBAL_AND_LOCAL };

/* Each of these takes the values that it is given, and passes NULL on. */

static json_t *stage(const char *kind) { return json_pack("{s:s, s:[]}", "kind", kind, "children"); }

static json_t *with_child(json_t *parent, json_t *child) {
    if (json_array_append_new(json_object_get(parent, "children"), child) == 0) return parent;
    json_decref(parent);
    return NULL;
}

static json_t *with_value(json_t *object, const char *key, const json_t *value) {
    return lgp_json_set(object, key, value ? json_incref((json_t *)value) : json_null());
}

/* The keys are ended by NULL. */
static json_t *with_same(json_t *object, const json_t *old, const char *const *keys) {
    for (; *keys; keys++) object = with_value(object, *keys, json_object_get(old, *keys));
    return object;
}

static json_t *choice_number(const json_t *old, const char *key, lgp_option_id id) {
    const char *name = json_string_value(json_object_get(old, key));
    for (int i = 0; name && lgp_choice_name(id, i); i++) {
        if (strcmp(lgp_choice_name(id, i), name) == 0) return json_integer(i);
    }
    return json_null();
}

static json_t *local_stage(const json_t *old) {
    static const char *const same[] = {"scales",    "size",     "candidates", "nugget", "signal",      "locality",
                                       "inflation", "y_centre", "y_scale",    "noise",  "tuned_below", NULL};
    static const char *const gaps[] = {"gaps_from", "gaps_to", "gaps_factor"};
    json_t *local = with_same(stage("local"), old, same);
    for (size_t i = 0; i < LGP_COUNT(gaps); i++)
        local = with_value(local, gaps[i], json_array_get(json_object_get(old, "gaps"), i));
    local = lgp_json_set(local, "kernel", choice_number(old, "kernel", LGP_OPTION_KERNEL));
    return lgp_json_set(local, "fit", choice_number(old, "fit", LGP_OPTION_FIT));
}

/* An expansion was a form with two more members. */
static json_t *expansion_as(const char *kind, const json_t *old) {
    static const char *const same[] = {"rows", "weights", NULL};
    return with_value(with_same(stage(kind), old, same), "form", old);
}

static json_t *global_stage(const json_t *learned) {
    static const char *const same[] = {"surface_factor", "noise_factor", NULL};
    static const char *const folds[] = {"fold_1", "fold_2", "fold_3", "fold_4"};
    json_t *global = with_same(expansion_as("global", json_object_get(learned, "global")), learned, same);
    for (size_t i = 0; i < LGP_COUNT(folds); i++)
        global = with_value(global, folds[i], json_array_get(json_object_get(learned, "folds"), i));
    const json_t *noise = json_object_get(learned, "noise");
    return noise ? with_child(global, expansion_as("expansion", noise)) : global;
}

static json_t *linked(const json_t *learned, json_t *child) {
    static const char *const same[] = {"y_centre", "y_scale", NULL};
    return with_child(
        with_value(with_same(stage("link"), learned, same), "log", json_object_get(learned, "log_output")), child);
}

static json_t *tree_of(const json_t *old) {
    static const char *const same[] = {"error", "fresh_count", "fresh_from", NULL};
    const json_t *learned = json_object_get(old, "learned");
    if (!learned) return local_stage(old);

    const double stages = json_number_value(json_object_get(learned, "stages"));
    json_t *roots = lgp_json_set(with_same(stage("roots"), learned, same), "usual",
                                 json_real(stages == GLOBAL_AND_LOCAL ? LOCAL : stages));
    roots = with_child(with_child(roots, local_stage(old)), linked(learned, global_stage(learned)));
    if (stages < LOCAL) return roots;

    json_t *third = with_value(stage("map"), "form", json_object_get(learned, "coordinates"));
    third = with_child(third, local_stage(json_object_get(learned, "local")));
    if (stages == GLOBAL_AND_LOCAL)
        third = with_child(
            with_child(stage("residual"), expansion_as("expansion", json_object_get(learned, "global"))), third);
    return with_child(roots, linked(learned, third));
}

static json_t *upgrade_plain(const json_t *models) {
    if (json_array_size(models) == 0) return json_object();
    json_t *trees = json_array();
    json_t *importance = json_array();
    for (size_t i = 0; i < json_array_size(models); i++) {
        const json_t *shares = json_object_get(json_array_get(models, i), "importance");
        trees = lgp_json_with(trees, tree_of(json_array_get(models, i)));
        importance = lgp_json_with(importance, shares ? json_incref((json_t *)shares) : json_null());
    }
    return json_pack("{s:o, s:o}", "trees", trees, "importance", importance);
}

static const json_t *model_of(const json_t *view) { return json_array_get(json_object_get(view, "models"), 0); }

static json_t *view_stage(const json_t *view) {
    static const char *const same[] = {"ranks", "places", NULL};
    return with_child(with_same(stage("view"), view, same),
                      model_of(view) ? tree_of(model_of(view)) : stage("local"));
}

/* A view had a share for each of its coordinates. */
static json_t *importance_by_input(const json_t *view, const lgp_design *design) {
    const json_t *shares = json_object_get(model_of(view), "importance");
    double ranks[LGP_MAX_INPUTS];
    double sums[LGP_MAX_INPUTS] = {0};
    for (size_t k = 0; k < design->inputs; k++)
        ranks[k] =
            lgp_clamp(json_number_value(json_array_get(json_object_get(view, "ranks"), k)), 0, LGP_MAX_LABELS);
    const lgp_encoding encoding = {.ranks = {design->inputs, ranks}};
    for (size_t k = 0, next = 0; k < design->inputs; k++) {
        for (size_t j = 0; j < lgp_coordinates_of(design, &encoding, k); j++)
            sums[k] += json_number_value(json_array_get(shares, next++));
        sums[k] = lgp_clamp(sums[k], 0, 1);
    }
    return lgp_json_reals(sums, design->inputs);
}

/* The views were listed by target: the outputs that had one, and then the components. Outputs that shared those had
 * one importance among them, which is dropped, to be measured again. */
static json_t *upgrade_views(const json_t *old, const lgp_design *design) {
    const json_t *views = json_object_get(old, "views");
    json_t *trees = json_array();
    json_t *importance = json_array();
    size_t next = 0;
    for (size_t output = 0; output < design->outputs; output++) {
        const json_t *view = json_array_get(views, next);
        const bool is_its_own = view && json_number_value(json_object_get(view, "target")) == (double)output;
        trees = lgp_json_with(trees, is_its_own ? view_stage(view) : json_null());
        importance = lgp_json_with(importance, is_its_own ? importance_by_input(view, design) : json_null());
        if (is_its_own) next++;
    }

    json_t *shared = next < json_array_size(views)
                         ? with_value(stage("mix"), "table", json_object_get(old, "reduction"))
                         : json_null();
    for (; next < json_array_size(views); next++)
        shared = with_child(shared, view_stage(json_array_get(views, next)));
    return json_pack("{s:o, s:o, s:o}", "trees", trees, "shared", shared, "importance", importance);
}

json_t *lgp_upgrade_model(const json_t *stored, const lgp_design *design) {
    if (json_object_get(stored, "views")) return upgrade_views(stored, design);
    return json_is_object(stored) ? json_incref((json_t *)stored) : upgrade_plain(stored);
}
