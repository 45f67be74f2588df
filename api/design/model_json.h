/* A design's model as it is stored: every field of every stage, exactly. This is part of the database's format. */
#pragma once
#include "api/design/emulator.h"
#include "api/text/text.h"

/* As it was read or last stored, or else from the model. */
void lgp_put_model_text(lgp_text *text, const lgp_emulator *emulator);

/* Gives the emulator's design a model, which lgp_prepare then readies. `source` is the text that `stored` was
 * parsed from, or NULL. LGP_IO if it is damaged. */
lgp_status lgp_read_model(lgp_emulator *emulator, const json_t *stored, const char *source, lgp_error *error);

/* Sets the digest of an emulator's rows, settings and model. */
lgp_status lgp_take_model_digest(lgp_emulator *emulator, lgp_error *error);
