/* GET /designs/{name}/export */
#include "api/export/export.h"
#include "api/text/json.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

static lgp_status put_export(http_exchange *exchange, http_prediction *job, lgp_error *error) {
    static const char *const keys[] = {"format", "file"};
    const char *values[LGP_COUNT(keys)] = {NULL};
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        size_t key = 0;
        while (key < LGP_COUNT(keys) && strcmp(keys[key], exchange->parameters[i].key) != 0) key++;
        if (key == LGP_COUNT(keys))
            return lgp_unknown("parameter", exchange->parameters[i].key, keys, LGP_COUNT(keys), error);
        values[key] = exchange->parameters[i].value;
    }
    lgp_export_format format;
    lgp_study_needs needs;
    LGP_TRY(lgp_choose_format(values[0], values[1], &format, error));
    LGP_TRY(exchange_untagged_design(exchange, exchange->name, &job->emulator, error));
    LGP_TRY(lgp_export_needs(job->emulator, format, &needs, error));
    LGP_TRY(format == LGP_AS_MODEL_FILE
                ? exchange_admit_memory(exchange, needs.bytes, error)
                : prediction_admit_study(exchange, job, 0, needs.seconds, needs.bytes, error));

    char name[LGP_NAME_SIZE];
    snprintf(name, sizeof name, "%.*s", values[1] ? (int)strcspn(values[1], ".") : LGP_NAME_SIZE,
             values[1] ? values[1] : job->emulator->name);
    exchange->content_type = "application/octet-stream";
    exchange_tag(exchange, &job->emulator->model_digest);
    return lgp_export(&exchange->reply, job->emulator, format, name, NULL, &job->workers.runner, error);
}

lgp_status get_export(http_exchange *exchange, lgp_error *error) {
    http_prediction job = {0};
    const lgp_status status = put_export(exchange, &job, error);
    prediction_free(&job);
    return status;
}
