#include "api/export/export.h"

#include <strings.h>

#include "api/design/model_file.h"
#include "api/export/source.h"

#define NUMBER_BYTES 100 /* As text, in its part and in the whole, each with room to grow. */
#define NUMBER_SECONDS 1e-6

lgp_status lgp_choose_format(const char *name, const char *file, lgp_export_format *format, lgp_error *error) {
    static const char *const names[LGP_EXPORT_FORMATS] = {"lgp", "c", "fmu"};
    const char *dot = file ? strrchr(file, '.') : NULL;
    if (!name) name = dot && !strchr(dot, '/') ? dot + 1 : names[LGP_AS_MODEL_FILE];
    for (*format = 0; *format < LGP_EXPORT_FORMATS; ++*format) {
        if (strcasecmp(names[*format], name) == 0) return LGP_OK;
    }
    return lgp_fail(error, LGP_INVALID,
                    "'%.40s' cannot be written: the format, or else the file's ending, must be lgp, c or fmu",
                    name);
}

lgp_status lgp_export_needs(const lgp_emulator *emulator, lgp_export_format format, lgp_study_needs *needs,
                            lgp_error *error) {
    *needs = (lgp_study_needs){0, 2 * emulator->design->rows * lgp_design_width(emulator->design) * sizeof(double)};
    if (format == LGP_AS_MODEL_FILE) return LGP_OK;
    size_t numbers;
    LGP_TRY(lgp_count_source(emulator, &numbers, error));
    *needs = (lgp_study_needs){0.1 + NUMBER_SECONDS * (double)numbers, NUMBER_BYTES * numbers};
    return LGP_OK;
}

lgp_status lgp_export(lgp_text *text, const lgp_emulator *emulator, lgp_export_format format, const char *name,
                      lgp_compiler *compile, lgp_runner *runner, lgp_error *error) {
    const lgp_identifier prefix = lgp_identifier_of(name);
    if (format == LGP_AS_C) return lgp_put_source(text, emulator, prefix.text, runner, error);
    if (format == LGP_AS_FMU) return lgp_put_fmu(text, emulator, prefix.text, compile, runner, error);
    lgp_put_model_file(text, emulator);
    return lgp_text_status(text, error);
}
