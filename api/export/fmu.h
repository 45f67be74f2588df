/* A model as a Functional Mock-up Unit, of FMI 2.0. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/predict/runner.h"

/* Makes a shared library of a source, for 64-bit Linux, or leaves `binary` empty. */
typedef void lgp_compiler(const lgp_text *source, lgp_text *binary);

/* The compiler may be NULL. */
lgp_status lgp_put_fmu(lgp_text *archive, const lgp_emulator *emulator, const char *prefix, lgp_compiler *compile,
                       lgp_runner *runner, lgp_error *error);
