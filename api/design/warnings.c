#include "api/design/warnings.h"

#include "api/design/findings.h"
#include "api/text/json.h"
#include "api/text/notes.h"
#include "core/src/model/design_build.h"
#include "core/src/model/model.h"

#define MOSTLY_NOISE 0.8 /* Of the output's spread. */
#define FEW_SITES 40
#define MOST_NOISY 5       /* Outputs that are named. */
#define MOST_NAMED 20      /* Derivatives. */
#define MUCH_LEFT_OUT 0.01 /* Of the shared outputs' variance. */

/* An exact process may pass through noise, so where the sites are enough to tell, its held-out error counts too. */
static bool is_mostly_noise(const lgp_design *design, size_t output) {
    const lgp_traits usual = lgp_traits_of(design, output, LGP_USUAL);
    if (usual.components || lgp_output_column(design, output)->noise_column) return false;
    const double error = design->site_count >= FEW_SITES ? usual.error : 0;
    const double spread = lgp_output_column(design, output)->spread;
    return spread > 0 && fmax(usual.noise_sd, error) > MOSTLY_NOISE * spread;
}

/* `wanted` is by output, or NULL for all. */
static lgp_status warn_of_noise(const lgp_emulator *emulator, const bool *wanted, json_t *warnings,
                                lgp_error *error) {
    size_t count = 0;
    for (size_t output = 0; output < emulator->design->outputs; output++) {
        if ((wanted && !wanted[output]) || !is_mostly_noise(emulator->design, output) || ++count > MOST_NOISY)
            continue;
        LGP_TRY(lgp_note(warnings, error, "output '%.60s' looks mostly like noise: the inputs explain little of it",
                         lgp_string_at(emulator->outputs, output)));
    }
    return count > MOST_NOISY
               ? lgp_note(warnings, error, "%zu more outputs look mostly like noise", count - MOST_NOISY)
               : LGP_OK;
}

static lgp_status warn_of_derivatives(const lgp_emulator *emulator, const bool *wanted, json_t *warnings,
                                      lgp_error *error) {
    const lgp_design *design = emulator->design;
    for (size_t k = design->inputs + design->outputs, count = 0; k < lgp_design_width(design) && count < MOST_NAMED;
         k++) {
        const lgp_column *column = &design->columns[k];
        if (!column->is_slope || column->missing == design->rows || (wanted && !wanted[column->slope_output]))
            continue;
        const lgp_traits usual = lgp_traits_of(design, column->slope_output, LGP_USUAL);
        const lgp_design *own = usual.source.design;
        const lgp_numbers *nuggets = usual.rise_nuggets;
        const bool is_believed =
            nuggets && column->slope_input < nuggets->count && nuggets->values[column->slope_input] >= 0;
        if (own->site_count > LGP_EXACT_SITES)
            return lgp_note(warnings, error, "derivatives are not used beside more than %d distinct rows",
                            LGP_EXACT_SITES);
        if (is_believed || !own->probes || !usual.has_smooth || design->columns[column->slope_input].spread == 0)
            continue;
        count++;
        LGP_TRY(lgp_note(
            warnings, error,
            "the derivative '%.60s' contradicts the values, so it is not believed: check its sign and its units",
            lgp_column_name(emulator, k)));
    }
    return LGP_OK;
}

static lgp_status warn_of_components(const lgp_design *design, json_t *warnings, lgp_error *error) {
    lgp_traits usual = {0};
    for (size_t output = 0; output < design->outputs && !usual.components; output++)
        usual = lgp_traits_of(design, output, LGP_USUAL);
    if (!(usual.left_out > MUCH_LEFT_OUT)) return LGP_OK;
    return lgp_note(warnings, error,
                    "the outputs' %zu components leave out %.2g%% of their variance, which the error bars include: "
                    "unless that is noise, "
                    "give effort=thorough, or store fewer outputs in each design",
                    usual.components, 100 * usual.left_out);
}

static lgp_status add_warnings(const lgp_emulator *emulator, json_t *warnings, lgp_error *error) {
    if (!warnings || !lgp_json_append_copies(warnings, emulator->notes) ||
        !lgp_json_append_copies(warnings, emulator->findings))
        return lgp_no_memory(error);
    if (lgp_is_fitted(emulator->design)) {
        LGP_TRY(warn_of_noise(emulator, NULL, warnings, error));
        LGP_TRY(warn_of_derivatives(emulator, NULL, warnings, error));
        LGP_TRY(warn_of_components(emulator->design, warnings, error));
    }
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

lgp_status lgp_warn_study(const lgp_emulator *emulator, const bool *studied, bool adds_rows, json_t *warnings,
                          lgp_error *error) {
    LGP_TRY(lgp_examine_for_study(emulator, studied, adds_rows, warnings, error));
    LGP_TRY(warn_of_derivatives(emulator, studied, warnings, error));
    return warn_of_noise(emulator, studied, warnings, error);
}
