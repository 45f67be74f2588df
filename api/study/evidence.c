#include "api/study/evidence.h"

#include "api/design/region.h"
#include "api/study/fields.h"

#define USUAL_SAMPLES 2000
#define LEAST_INSIDE 0.05 /* Of a prior, that must lie within a width of the rows' range. */

typedef struct {
    lgp_study_request *request;
    lgp_study *study;
    lgp_evidence *evidence;
    bool is_unknown[LGP_MAX_INPUTS];
    double *settings;
    lgp_measurement *measurements;
    lgp_name_finder outputs;
} reading;

static lgp_status check_prior(const reading *job, size_t k) {
    const lgp_marginal *prior = &job->request->priors.marginals[k];
    const lgp_column *column = &job->study->design->columns[k];
    const double width = column->max - column->min;
    const char *name = lgp_column_name(job->request->emulator, k);
    if (prior->kind == LGP_FIXED)
        return lgp_fail(job->study->error, LGP_INVALID,
                        "unknowns.%.60s allows only one value: give it in the observations instead", name);
    if (prior->kind != LGP_RANGED ||
        lgp_marginal_place(prior, column->max + width / 4) - lgp_marginal_place(prior, column->min - width / 4) >
            LEAST_INSIDE)
        return LGP_OK;
    return lgp_fail(job->study->error, LGP_INVALID,
                    "the prior of '%.60s' lies almost wholly outside the rows, which go from %g to %g: check its "
                    "units, or add rows there",
                    name, column->min, column->max);
}

static lgp_status read_unknowns(reading *job, const json_t *fields) {
    const lgp_emulator *emulator = job->request->emulator;
    json_t *given = json_object_get(fields, "unknowns");
    if (json_object_size(given) == 0 || json_object_size(given) > LGP_MOST_UNKNOWNS)
        return lgp_fail(job->study->error, LGP_INVALID,
                        "unknowns must be an object of 1 to %d inputs with their priors, such as {\"friction\": "
                        "{\"uniform\": [0, 1]}}",
                        LGP_MOST_UNKNOWNS);
    LGP_TRY(lgp_read_region(
        &(lgp_region_source){emulator, fields, "unknowns", {0}, &job->study->scratch, job->study->error},
        &job->request->priors));
    const char *name;
    json_t *prior;
    json_object_foreach (given, name, prior) {
        const size_t k = lgp_find_name(emulator->inputs, name);
        if (job->is_unknown[k])
            return lgp_fail(job->study->error, LGP_INVALID, "unknowns names '%.60s' twice", name);
        job->is_unknown[k] = true;
        job->evidence->unknowns[job->evidence->unknown_count++] = k;
        LGP_TRY(check_prior(job, k));
    }
    return LGP_OK;
}

/* `output` is SIZE_MAX unless the name is one's. */
static lgp_status read_member(reading *job, const char *place, const char *name, const json_t *given,
                              size_t *output, double *point) {
    const lgp_emulator *emulator = job->request->emulator;
    lgp_error *error = job->study->error;
    size_t k = lgp_find_name(emulator->inputs, name);
    *output = k == SIZE_MAX ? lgp_finder_find(&job->outputs, name) : SIZE_MAX;
    if (k == SIZE_MAX && *output == SIZE_MAX)
        return lgp_fail(error, LGP_INVALID, "%s names '%.60s', but the inputs are: %.100s; and the outputs: %.100s",
                        place, name, lgp_list_of(emulator->inputs).text, lgp_list_of(emulator->outputs).text);
    if (k != SIZE_MAX && job->is_unknown[k])
        return lgp_fail(error, LGP_INVALID, "%s gives '%.60s', which is among the unknowns", place, name);
    if (k == SIZE_MAX && json_is_null(given)) {
        *output = SIZE_MAX;
        return LGP_OK;
    }
    char member[112];
    snprintf(member, sizeof member, "%s.%.60s", place, name);
    const lgp_coding coding = lgp_coding_of(emulator, k == SIZE_MAX ? emulator->design->inputs + *output : k);
    double *value = k == SIZE_MAX ? &job->measurements[job->evidence->count].value : &point[k];
    LGP_TRY(lgp_read_json_value(given, &coding, member, value, error));
    return fabs(*value) <= LGP_MAX_VALUE
               ? LGP_OK
               : lgp_fail(error, LGP_INVALID, "%s is past the limit of %g", member, LGP_MAX_VALUE);
}

/* Measurements at the same values share a setting. */
static lgp_status read_row(reading *job, const char *key, size_t i, const json_t *row, bool is_measured) {
    lgp_evidence *evidence = job->evidence;
    const lgp_design *design = job->study->design;
    const size_t first = evidence->count;
    double *point = job->settings + evidence->settings.count * design->inputs;
    char place[40];
    snprintf(place, sizeof place, "%s[%zu]", key, i);
    if (!json_is_object(row))
        return lgp_fail(job->study->error, LGP_INVALID, "%s is %s, but must be an object, keyed by name", place,
                        lgp_json_kind(row));
    for (size_t k = 0; k < design->inputs; k++)
        point[k] = job->is_unknown[k] || design->columns[k].spread == 0 ? design->columns[k].min : NAN;
    const char *name;
    json_t *value;
    json_object_foreach ((json_t *)row, name, value) {
        size_t output;
        LGP_TRY(read_member(job, place, name, value, &output, point));
        if (output == SIZE_MAX || !is_measured) continue;
        if (evidence->count == LGP_MOST_ENTRIES)
            return lgp_fail(job->study->error, LGP_TOO_LARGE, "observations has more than %d measurements",
                            LGP_MOST_ENTRIES);
        job->measurements[evidence->count++].output = output;
    }
    for (size_t k = 0; k < design->inputs; k++) {
        if (isnan(point[k]))
            return lgp_fail(job->study->error, LGP_INVALID, "%s lacks '%.60s', which is not among the unknowns",
                            place, lgp_column_name(job->request->emulator, k));
    }
    if (is_measured && evidence->count == first)
        return lgp_fail(job->study->error, LGP_INVALID, "%s has no measured output", place);
    size_t setting = is_measured ? 0 : evidence->settings.count;
    while (memcmp(job->settings + setting * design->inputs, point, design->inputs * sizeof *point) != 0) setting++;
    for (size_t at = first; at < evidence->count; at++) job->measurements[at].setting = setting;
    evidence->settings.count += setting == evidence->settings.count;
    if (evidence->settings.count <= LGP_MOST_SETTINGS) return LGP_OK;
    return lgp_fail(job->study->error, LGP_TOO_LARGE,
                    "observations and points have more than %d settings of the inputs", LGP_MOST_SETTINGS);
}

static lgp_status read_rows(reading *job, const json_t *fields) {
    lgp_evidence *evidence = job->evidence;
    const json_t *observations = json_object_get(fields, "observations");
    const json_t *points = json_object_get(fields, "points");
    if (json_array_size(observations) == 0 || (points && !json_is_array(points)))
        return lgp_fail(job->study->error, LGP_INVALID, "%s must be an array of objects, keyed by name",
                        json_array_size(observations) ? "points" : "observations");
    job->settings = lgp_study_doubles(job->study, (LGP_MOST_SETTINGS + 1) * job->study->design->inputs);
    job->measurements = lgp_scratch_take(&job->study->scratch, LGP_MOST_ENTRIES + 1, sizeof *job->measurements);
    LGP_TRY(lgp_study_status(job->study));
    evidence->settings.values = job->settings;
    evidence->measurements = job->measurements;
    for (size_t i = 0; i < json_array_size(observations); i++)
        LGP_TRY(read_row(job, "observations", i, json_array_get(observations, i), true));
    evidence->measured = evidence->settings.count;
    for (size_t i = 0; i < json_array_size(points); i++)
        LGP_TRY(read_row(job, "points", i, json_array_get(points, i), false));
    if (json_array_size(points) * job->study->design->outputs <= LGP_MOST_ENTRIES) return LGP_OK;
    return lgp_fail(job->study->error, LGP_TOO_LARGE, "points times the outputs is past the limit of %d",
                    LGP_MOST_ENTRIES);
}

static lgp_status read_noise(reading *job, const json_t *given) {
    if (!given) return LGP_OK;
    const lgp_emulator *emulator = job->request->emulator;
    double *deviations = lgp_study_doubles(job->study, emulator->design->outputs);
    LGP_TRY(lgp_study_status(job->study));
    job->evidence->noise_sd = deviations;
    for (size_t output = 0; output < emulator->design->outputs; output++)
        deviations[output] = json_number_value(lgp_unbox(given));
    const char *name;
    json_t *value;
    json_object_foreach ((json_t *)given, name, value) {
        const size_t output = lgp_finder_find(&job->outputs, name);
        if (output == SIZE_MAX)
            return lgp_fail(job->study->error, LGP_INVALID, "noise_sd names '%.60s', but the outputs are: %s", name,
                            lgp_list_of(emulator->outputs).text);
        deviations[output] = json_number_value(lgp_unbox(value));
    }
    for (size_t i = 0; i < job->evidence->count; i++) {
        const size_t output = job->measurements[i].output;
        if (!(deviations[output] > 1 / LGP_MAX_VALUE && deviations[output] <= LGP_MAX_VALUE))
            return lgp_fail(job->study->error, LGP_INVALID,
                            "noise_sd must be a number above 0, or an object of one for each measured output, but "
                            "has none for '%.60s'",
                            lgp_string_at(emulator->outputs, output));
    }
    return LGP_OK;
}

lgp_status lgp_read_evidence(lgp_study_request *request, const json_t *fields) {
    lgp_evidence *evidence = &request->evidence;
    *evidence = (lgp_evidence){.discrepancy = true, .samples = USUAL_SAMPLES};
    reading job = {.request = request,
                   .study = &request->study,
                   .evidence = evidence,
                   .outputs = {.names = request->emulator->outputs}};
    LGP_TRY(lgp_read_switch_field(fields, "discrepancy", &evidence->discrepancy, job.study->error));
    LGP_TRY(
        lgp_read_whole_field(fields, "samples", 1, LGP_MOST_POSTERIOR_DRAWS, &evidence->samples, job.study->error));
    LGP_TRY(read_unknowns(&job, fields));
    lgp_status status = read_rows(&job, fields);
    if (status == LGP_OK) status = read_noise(&job, json_object_get(fields, "noise_sd"));
    lgp_finder_free(&job.outputs);
    return status;
}
