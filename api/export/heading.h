/* The comment at the top of an exported C file. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/predict/runner.h"

lgp_status lgp_put_heading(lgp_text *text, const lgp_emulator *emulator, const char *prefix, size_t stack_bytes,
                           lgp_runner *runner, lgp_error *error);
