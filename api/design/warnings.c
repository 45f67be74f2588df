#include "api/design/warnings.h"

#include "api/text/json.h"
#include "api/text/notes.h"
#include "core/src/data/design_build.h"

#define MOSTLY_NOISE 0.8 /* Of the output's spread. */
#define FEW_SITES 40
#define MOST_NOISY 5       /* Outputs that are named. */
#define MUCH_LEFT_OUT 0.01 /* Of the shared outputs' variance. */

/* An exact process may pass through noise, so where the sites are enough to tell, its held-out error counts too. */
static bool is_mostly_noise(const lgp_design *design, size_t output) {
    const lgp_model *model = lgp_model_for(design, output);
    if (!model || lgp_is_shared(design, output) || lgp_output_column(design, output)->noise_column) return false;
    const double error = model->learned && design->site_count >= FEW_SITES ? model->learned->error : 0;
    const double spread = lgp_output_column(design, output)->spread;
    return spread > 0 && fmax(model->noise, error) > MOSTLY_NOISE * spread;
}

static lgp_status warn_of_noise(const lgp_emulator *emulator, json_t *warnings, lgp_error *error) {
    size_t count = 0;
    for (size_t output = 0; output < emulator->design->outputs; output++) {
        if (!is_mostly_noise(emulator->design, output) || ++count > MOST_NOISY) continue;
        LGP_TRY(lgp_note(warnings, error, "output '%.60s' looks mostly like noise: the inputs explain little of it",
                         lgp_string_at(emulator->outputs, output)));
    }
    return count > MOST_NOISY
               ? lgp_note(warnings, error, "%zu more outputs look mostly like noise", count - MOST_NOISY)
               : LGP_OK;
}

static lgp_status warn_of_components(const lgp_design *design, json_t *warnings, lgp_error *error) {
    const lgp_reduction *reduction = design->composition ? &design->composition->reduction : NULL;
    double left_out = 0;
    double whole = 0;
    for (size_t output = 0; reduction && output < design->outputs; output++) {
        if (!lgp_is_shared(design, output)) continue;
        const double weight = lgp_square(lgp_reduction_row(reduction, LGP_WEIGHT)[output]);
        left_out += weight * lgp_reduction_row(reduction, LGP_LEFT_OUT)[output];
        whole += weight * lgp_square(lgp_output_column(design, output)->spread);
    }
    if (!reduction || !(left_out > MUCH_LEFT_OUT * whole)) return LGP_OK;
    return lgp_note(warnings, error,
                    "the outputs' %zu components leave out %.2g%% of their variance, which the error bars include: "
                    "unless that is noise, "
                    "give effort=thorough, or store fewer outputs in each design",
                    reduction->components, 100 * fmin(left_out / whole, 1));
}

static lgp_status add_warnings(const lgp_emulator *emulator, json_t *warnings, lgp_error *error) {
    if (!warnings || !lgp_json_append_copies(warnings, emulator->notes) ||
        !lgp_json_append_copies(warnings, emulator->findings))
        return lgp_no_memory(error);
    LGP_TRY(warn_of_noise(emulator, warnings, error));
    LGP_TRY(warn_of_components(emulator->design, warnings, error));
    lgp_error problem;
    return lgp_design_problem(emulator->design, &problem) ? lgp_note(warnings, error, "%s", problem.message)
                                                          : LGP_OK;
}

json_t *lgp_find_warnings(const lgp_emulator *emulator) {
    json_t *warnings = json_array();
    if (add_warnings(emulator, warnings, NULL) == LGP_OK) return warnings;
    json_decref(warnings);
    return NULL;
}
