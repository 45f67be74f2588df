/* A model as one C file. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/predict/runner.h"

/* The most numbers that it may hold, which a compiler takes within a minute. */
#define LGP_MOST_EXPORTED 8000000

typedef struct {
    char text[LGP_NAME_SIZE + 8];
} lgp_identifier;

lgp_identifier lgp_identifier_of(const char *name);

/* Fails if the model is too large, or there is none. */
lgp_status lgp_count_source(const lgp_emulator *emulator, size_t *numbers, lgp_error *error);

/* Every name that it exports begins with the prefix. */
lgp_status lgp_put_source(lgp_text *text, const lgp_emulator *emulator, const char *prefix, lgp_runner *runner,
                          lgp_error *error);
