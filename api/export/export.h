/* The forms in which a model is handed over. */
#pragma once
#include "api/export/fmu.h"

typedef enum { LGP_AS_MODEL_FILE, LGP_AS_C, LGP_AS_FMU, LGP_EXPORT_FORMATS } lgp_export_format;

/* By its name or, if that is NULL, by the ending of a file's. With neither it is the model file. */
lgp_status lgp_choose_format(const char *name, const char *file, lgp_export_format *format, lgp_error *error);

/* What it takes: seconds of one core, and memory. */
lgp_status lgp_export_needs(const lgp_emulator *emulator, lgp_export_format format, lgp_study_needs *needs,
                            lgp_error *error);

/* `name` gives the source its identifiers. The compiler may be NULL. */
lgp_status lgp_export(lgp_text *text, const lgp_emulator *emulator, lgp_export_format format, const char *name,
                      lgp_compiler *compile, lgp_runner *runner, lgp_error *error);
