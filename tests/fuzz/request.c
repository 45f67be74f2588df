/* libFuzzer's target for JSON bodies: predictions, tensors and uploads. What is accepted as a prediction is run on
 * a small design, and its answer must be valid JSON with no negative variance. */
#include <stdlib.h>

#include "api/design/adopt.h"
#include "api/design/upload.h"
#include "api/predict/answer_text.h"
#include "api/predict/tensors.h"
#include "api/study/request.h"
#include "api/text/json.h"
#include "core/src/data/synthetic.h"
#include "core/src/model/design_build.h"
#include "core/src/predict/team.h"

static lgp_emulator *design;
static lgp_runner *team;
static lgp_error error;

static void prepare(void) {
    design = lgp_emulator_new("fuzz");
    json_array_append_new(design->inputs, json_string("a"));
    json_array_append_new(design->inputs, json_string("b"));
    json_array_append_new(design->outputs, json_string("y"));
    if (lgp_emulator_adopt(design, lgp_synthetic_queries(lgp_function_find("grid2d"), 14, 1), 14, &error) ||
        lgp_design_fit(design->design, &error) || lgp_team_new(NULL, &team, &error))
        abort();
    lgp_index_cache *cache = lgp_index_cache_new(1 << 20, "the budget");
    lgp_design_use_index_cache(design->design, cache);
    lgp_index_cache_release(cache);
}

static void check_answers(const lgp_answers *answers, const lgp_points *points, const json_t *tensors) {
    lgp_text text = {0};
    size_t json_size = 0;
    if (!tensors) {
        lgp_put_answers_json(&text, answers, NULL);
        json_size = text.size;
    }
    if (!tensors || lgp_put_tensors(&text, tensors, answers, NULL, &json_size, &error) == LGP_OK) {
        json_t *parsed = json_loadb(text.data, json_size, 0, NULL);
        if (!parsed) abort();
        json_decref(parsed);
    }
    const double *variance = lgp_answer_data(answers->items, "variance");
    for (size_t i = 0; variance && i < points->rows.count; i++) {
        if (!(variance[i] >= 0)) abort();
    }
    lgp_put_answers_header(&text, points, answers);
    lgp_put_answers_rows(&text, points, answers);
    lgp_text_free(&text);
}

static void answer(const lgp_request *request, const lgp_points *points, const json_t *tensors) {
    if (points->rows.count > 8 || request->samples > 8) return;
    lgp_choice outputs;
    lgp_answers answers = {0};
    if (lgp_choose_outputs(request, design, false, &outputs, &error) == LGP_OK &&
        lgp_answers_compute(request, design, &outputs, points, team, &answers, &error) == LGP_OK)
        check_answers(&answers, points, tensors);
    lgp_answers_free(&answers);
    free(outputs.columns);
}

static void predict(const json_t *body, const char *binary, size_t binary_size) {
    const bool tensors = json_object_get(body, "inputs");
    lgp_request request = {0};
    lgp_points points = {0};
    const bool read =
        tensors ? !lgp_tensor_options(body, &request, &error) &&
                      !lgp_tensor_points(body, binary, binary_size, design, &points, &error)
                : !lgp_request_set_all(&request, body, (const char *const[]){"points", NULL}, &error) &&
                      !lgp_points_from_json(json_object_get(body, "points"), "points", design, &points, &error);
    if (read) answer(&request, &points, tensors ? body : NULL);
    lgp_points_free(&points);
    lgp_request_free(&request);
}

static void read_as_studies(const json_t *body) {
    for (lgp_study_kind kind = 0; kind < LGP_STUDY_KINDS; kind++) {
        lgp_request common = {0};
        lgp_study_request request = {0};
        if (lgp_study_begin(kind, body, &common, &error) == LGP_OK)
            lgp_study_read(kind, body, design, &request, &error);
        lgp_study_request_free(&request);
    }
}

/* A zero byte ends the JSON, and what follows it is binary tensor data. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!design) prepare();
    const char *text = (const char *)data;
    const size_t json_size = strnlen(text, size);
    const size_t rest = json_size + (json_size < size);
    size_t values;
    json_t *body;
    if (!lgp_is_json(text, json_size) || lgp_json_measure(text, json_size, 10000, &values, &error) ||
        lgp_json_parse(text, json_size, &body, &error))
        return 0;
    predict(body, text + rest, size - rest);
    read_as_studies(body);
    lgp_emulator *emulator = lgp_emulator_new("upload");
    lgp_rows rows = {0};
    if (lgp_upload_json(body, &(lgp_upload_settings){.format = LGP_ANY_TABLE}, emulator, &rows, &error) == LGP_OK)
        lgp_upload_finish(emulator, &rows, &error);
    lgp_rows_free(&rows);
    lgp_emulator_release(emulator);
    json_decref(body);
    return 0;
}
