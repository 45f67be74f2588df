/* libFuzzer's target for model files. An input is a description, a zero byte and rows, and is given its checksum
 * here. Whatever is accepted must be described, written and predicted from without harm. */
#include <stdlib.h>

#include "api/design/describe.h"
#include "api/design/model_file.h"
#include "api/design/values.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/batch.h"
#include "core/src/predict/team.h"

static lgp_error error;

static void use(const lgp_emulator *emulator, lgp_runner *runner) {
    const lgp_design *design = emulator->design;
    lgp_text text = {0};
    json_decref(lgp_describe_design(emulator));
    lgp_put_design_rows(&text, emulator, 0, design->rows);
    lgp_put_model_file(&text, emulator);
    lgp_text_free(&text);
    double mean, variance, lower, nugget;
    const lgp_prediction prediction = {.count = 1,
                                       .points = design->values,
                                       .mean = &mean,
                                       .variance = &variance,
                                       .lower = &lower,
                                       .nugget = &nugget};
    lgp_inquiry inquiry;
    if (lgp_inquire(design, 0, NULL, 1, &inquiry, &error) != LGP_OK) return;
    if (lgp_predict_batch(runner, &inquiry, &prediction, &error) == LGP_OK && !(variance >= 0)) abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static lgp_runner *runner;
    if (!runner && lgp_solo_new(&runner, &error) != LGP_OK) abort();
    const char *description = (const char *)data;
    const size_t description_size = strnlen(description, size);
    if (description_size == size) return 0;
    const char *rows = description + description_size + 1;
    const size_t row_bytes = size - description_size - 1;
    lgp_text bytes = {0};
    lgp_put_model_head(&bytes, description, description_size, rows, row_bytes);
    lgp_put_bytes(&bytes, description, description_size);
    lgp_put_bytes(&bytes, rows, row_bytes);

    FILE *file = fmemopen(bytes.data, bytes.size, "rb");
    lgp_emulator *emulator = lgp_emulator_new("fuzz");
    if (lgp_read_model_file(file, &LGP_ANY_TABLE, emulator, &error) == LGP_OK &&
        lgp_prepare(emulator->design, runner, &error) == LGP_OK)
        use(emulator, runner);
    lgp_emulator_release(emulator);
    fclose(file);
    lgp_text_free(&bytes);
    return 0;
}
