#include "core/src/fit/global/resume.h"

#include "core/src/model/expansion.h"
#include "core/src/model/global.h"
#include "core/src/model/link.h"

/* Warps were fitted within the unit ranges. A row may lie this far outside those. */
#define OVERHANG 0.1

static bool covers(const lgp_form *form, const lgp_design *design) {
    for (size_t k = 0; k < form->inputs; k++) {
        const double low = lgp_form_row(form, LGP_LOW)[k];
        const double width = lgp_form_row(form, LGP_WIDTH)[k];
        const lgp_column *column = &design->columns[k];
        if (fmax(low - column->min, column->max - (low + width)) > OVERHANG * width) return false;
    }
    return true;
}

static bool has_fitted_warps(const lgp_form *form, const lgp_design *design) {
    for (size_t k = 0; k < form->inputs; k++) {
        if (lgp_may_warp(form, design, k) && lgp_form_row(form, LGP_WARP)[k] != 0) return true;
    }
    return false;
}

/* An imported model may have any shape. NULL unless it is one that the fit makes. */
static const lgp_global_stage *exact_stage_of(const lgp_roots_stage *roots) {
    const lgp_stage *link = roots->stage.children[LGP_SMOOTH_BRANCH];
    if (link->kind != &lgp_link_kind || link->children[0]->kind != &lgp_global_kind) return NULL;
    const lgp_global_stage *global = (const lgp_global_stage *)link->children[0];
    if (global->centres.rows.count > 0) return NULL;
    if (global->stage.child_count && global->stage.children[0]->kind != &lgp_expansion_kind) return NULL;
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) {
        if (!global->folds[fold].values || global->folds[fold].directions > LGP_MOST_DIRECTIONS) return NULL;
    }
    return global->centres.form.directions <= LGP_MOST_DIRECTIONS ? global : NULL;
}

lgp_status lgp_resume_exact(const lgp_roots_stage *earlier, lgp_training *training, lgp_candidate *candidate,
                            lgp_candidate *folds, lgp_expansion *noise, bool *resumed, lgp_error *error) {
    const lgp_global_stage *global = exact_stage_of(earlier);
    *resumed = false;
    if (!global) return LGP_OK;
    const lgp_output_scale *scale = &lgp_link_of(earlier->stage.children[LGP_SMOOTH_BRANCH])->scale;
    const int scale_index = scale->logarithmic ? LGP_LOGGED : LGP_LINEAR;
    if (!training->observations[scale_index] || !covers(&global->centres.form, training->design)) return LGP_OK;

    *resumed = true;
    lgp_form_assign(&candidate->form, &global->centres.form);
    candidate->scale = scale_index;
    candidate->shift = scale->shift;
    candidate->warped = has_fitted_warps(&candidate->form, training->design);
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) {
        lgp_candidate_assign(&folds[fold], candidate);
        lgp_form_assign(&folds[fold].form, &global->folds[fold]);
    }
    if (global->stage.child_count)
        LGP_TRY(lgp_expansion_copy(noise, lgp_expansion_of(global->stage.children[0]), error));
    return lgp_observe_noise(training->observations[scale_index], training->count, noise, training->design, error);
}
