#include "core/src/fit/importance.h"

#include <math.h>
#include <stdint.h>

#include "core/src/data/encoding.h"
#include "core/src/study/ask.h"
#include "core/src/study/sensitivity.h"

#define POINTS 8192 /* In all. */
#define LEAST_PAIRS 16
#define STRAY_SPREADS 5 /* An input's range is cut off this far from its median. */

static lgp_marginal usual_range(const lgp_column *column) {
    lgp_marginal range = lgp_whole_range(column);
    if (range.kind != LGP_UNIFORM) return range;
    range.a = fmax(range.a, column->centre - STRAY_SPREADS * column->spread);
    range.b = fmin(range.b, column->centre + STRAY_SPREADS * column->spread);
    return range;
}

/* A view's model has a share for each coordinate. That of an input goes to its first. */
static void share_out(const lgp_design *design, size_t output, const double *totals) {
    double sum = LGP_TINY;
    double of_latitude = 0;
    for (size_t k = 0; k < design->inputs; k++) {
        sum += totals[k];
        if (design->columns[k].meaning == LGP_LATITUDE) of_latitude = totals[k];
    }
    double *next = lgp_model_for(design, output)->importance;
    for (size_t k = 0; k < design->inputs && isfinite(sum); k++) {
        const size_t coordinates =
            design->composition ? lgp_coordinates_of(design, &lgp_view_for(design, output)->encoding, k) : 1;
        if (coordinates > 0)
            *next = (totals[k] + (design->columns[k].meaning == LGP_LONGITUDE ? of_latitude : 0)) / sum;
        next += coordinates;
    }
}

static lgp_status measure(lgp_study *study, double *totals) {
    const lgp_design *design = study->design;
    const lgp_model *model = lgp_model_for(design, study->output);
    if (!model || !model->learned) return LGP_OK;
    const lgp_scratch earlier = study->scratch;
    LGP_TRY(
        lgp_rough_totals(study, lgp_affordable(POINTS, (double)design->inputs + 2, LEAST_PAIRS, POINTS), totals));
    lgp_scratch_rewind(&study->scratch, earlier);
    share_out(design, study->output, totals);
    return LGP_OK;
}

/* Outputs that share components share that of the one which varies most. */
static lgp_status measure_all(lgp_study *study) {
    const lgp_design *design = study->design;
    study->region = lgp_scratch_take(&study->scratch, design->inputs, sizeof *study->region);
    double *totals = lgp_study_doubles(study, design->inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t k = 0; k < design->inputs; k++) study->region[k] = usual_range(&design->columns[k]);
    size_t widest = SIZE_MAX;
    for (study->output = 0; study->output < design->outputs; study->output++) {
        if (!lgp_is_shared(design, study->output)) {
            LGP_TRY(measure(study, totals));
        } else if (widest == SIZE_MAX ||
                   lgp_output_column(design, study->output)->spread > lgp_output_column(design, widest)->spread) {
            widest = study->output;
        }
    }
    study->output = widest;
    return widest == SIZE_MAX ? LGP_OK : measure(study, totals);
}

lgp_status lgp_measure_importance(const lgp_design *design, lgp_runner *runner, lgp_error *error) {
    lgp_study study = {.design = design, .smooth = true, .runner = runner, .error = error};
    const lgp_status status = measure_all(&study);
    lgp_scratch_free(&study.scratch);
    return status;
}
