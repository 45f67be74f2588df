#include "core/src/predict/inherit.h"

#include <string.h>

#include "core/src/data/design_build.h"
#include "core/src/data/view.h"
#include "core/src/predict/prepare.h"

/* A model says nothing of a column that was constant when it was fitted, nor of a label that it has not seen. */
static bool shows_something_new(const lgp_design *design, const lgp_design *earlier) {
    for (size_t k = 0; k < design->inputs + design->outputs; k++) {
        const lgp_column *now = &design->columns[k];
        const lgp_column *before = &earlier->columns[k];
        if (before->spread == 0 && now->spread > 0) return true;
        if (now->meaning == LGP_CATEGORY && now->max > before->max) return true;
    }
    return false;
}

static lgp_status copy_own_models(lgp_design *design, const lgp_design *earlier, bool *suits, lgp_error *error) {
    *suits = earlier->models && lgp_models_suit(earlier->models, design) && !shows_something_new(design, earlier);
    if (!*suits) return LGP_OK;
    lgp_design_set_models(design, lgp_models_copy(earlier->models, design->outputs, design->inputs));
    return design->models ? LGP_OK : lgp_no_memory(error);
}

static lgp_status copy_reduction(lgp_design *design, const lgp_reduction *source, bool *suits, lgp_error *error) {
    lgp_reduction *reduction = &design->composition->reduction;
    if (source->components == 0) return LGP_OK;
    LGP_TRY(lgp_reduction_open(reduction, design->outputs, error));
    reduction->components = source->components;
    memcpy(reduction->values, source->values,
           (LGP_FIRST_BASIS + source->components) * design->outputs * sizeof(double));
    for (size_t output = 0; output < design->outputs; output++) {
        if (lgp_reduction_row(reduction, LGP_WEIGHT)[output] > 0 && lgp_output_column(design, output)->missing)
            *suits = false;
    }
    return LGP_OK;
}

static lgp_status copy_views(lgp_design *design, const lgp_design *earlier, bool *suits, lgp_error *error) {
    const lgp_composition *source = earlier->composition;
    *suits = !shows_something_new(design, earlier);
    LGP_TRY(lgp_compose(design, error));
    LGP_TRY(copy_reduction(design, &source->reduction, suits, error));
    for (size_t target = 0; target < source->view_count && *suits; target++) {
        lgp_view *view = &design->composition->views[target];
        if (!source->views[target].design) continue;
        LGP_TRY(lgp_encoding_copy(design, &source->views[target].encoding, &view->encoding, error));
        LGP_TRY(lgp_view_open(design, target, view, error));
        LGP_TRY(copy_own_models(view->design, source->views[target].design, suits, error));
    }
    return LGP_OK;
}

lgp_status lgp_inherit_models(lgp_design *design, const lgp_design *earlier, lgp_runner *runner, bool *inherited,
                              lgp_error *error) {
    *inherited = false;
    if (earlier->composition) {
        LGP_TRY(copy_views(design, earlier, inherited, error));
    } else if (!earlier->models) { /* Under the effort `none` there is nothing to fit. */
        *inherited = design->effort == LGP_NO_EFFORT;
    } else if (lgp_has_plain_columns(design)) {
        LGP_TRY(copy_own_models(design, earlier, inherited, error));
    }
    if (*inherited) {
        lgp_indexes_extend(design, earlier);
        return lgp_prepare(design, earlier, runner, error);
    }
    lgp_design_set_models(design, NULL);
    return LGP_OK;
}
