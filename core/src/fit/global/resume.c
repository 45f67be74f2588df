#include "core/src/fit/global/resume.h"

#include "core/src/model/average.h"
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

/* An imported model may have any shape. */
static bool is_as_fitted(const lgp_stage *stage, const lgp_design *design) {
    const lgp_global_stage *global = (const lgp_global_stage *)stage;
    if (stage->kind != &lgp_global_kind || global->centres.rows.count > 0) return false;
    if (stage->child_count && stage->children[0]->kind != &lgp_expansion_kind) return false;
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) {
        if (global->folds[fold].directions > LGP_MOST_DIRECTIONS) return false;
    }
    const lgp_form *form = &global->centres.form;
    return form->inputs == design->inputs && form->directions <= LGP_MOST_DIRECTIONS && covers(form, design);
}

static void take_up(const lgp_global_stage *global, const lgp_output_scale *scale, const lgp_design *design,
                    lgp_finalists *finalists) {
    const size_t i = finalists->count++;
    lgp_candidate *candidate = &finalists->candidates[i];
    lgp_form_assign(&candidate->form, &global->centres.form);
    candidate->scale = scale->logarithmic ? LGP_LOGGED : LGP_LINEAR;
    candidate->shift = scale->shift;
    candidate->warped = has_fitted_warps(&candidate->form, design);
    finalists->has_folds[i] = global->folds[0].values;
    for (size_t fold = 0; finalists->has_folds[i] && fold < LGP_FOLDS; fold++) {
        lgp_candidate_assign(&lgp_folds_of(finalists, i)[fold], candidate);
        lgp_form_assign(&lgp_folds_of(finalists, i)[fold].form, &global->folds[fold]);
    }
}

lgp_status lgp_resume_exact(const lgp_roots_stage *earlier, lgp_training *training, lgp_finalists *finalists,
                            lgp_error *error) {
    const lgp_stage *link = earlier->stage.children[LGP_SMOOTH_BRANCH];
    if (link->kind != &lgp_link_kind) return LGP_OK;
    const lgp_output_scale *scale = &lgp_link_of(link)->scale;
    lgp_observation *observations = training->observations[scale->logarithmic ? LGP_LOGGED : LGP_LINEAR];
    const lgp_stage *parent = link->children[0]->kind == &lgp_average_kind ? link->children[0] : link;
    for (size_t m = 0; m < parent->child_count; m++) {
        if (!observations || !is_as_fitted(parent->children[m], training->design)) return LGP_OK;
    }

    finalists->is_resumed = true;
    for (size_t m = 0; m < parent->child_count; m++)
        take_up((const lgp_global_stage *)parent->children[m], scale, training->design, finalists);
    const lgp_stage *first = parent->children[0];
    if (first->child_count)
        LGP_TRY(lgp_expansion_copy(&finalists->noise, lgp_expansion_of(first->children[0]), error));
    return lgp_observe_noise(observations, training->count, &finalists->noise, training->design, error);
}
