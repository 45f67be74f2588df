/* Fitted models as they are stored: every field, exactly. This is part of the database's format. */
#pragma once
#include "api/design/emulator.h"
#include "api/text/json.h"
#include "core/src/data/design.h"

/* An array with each output's model, which is empty if the design has none. For a design with views it is an object
 * of those and their reduction. NULL if memory is short. */
json_t *lgp_models_to_json(const lgp_design *design);

/* Gives the design its models, which lgp_prepare then readies. LGP_IO if a model is damaged. */
lgp_status lgp_models_from_json(const json_t *models, lgp_design *design, lgp_error *error);

/* Sets the digest of an emulator's rows, settings and models, from the texts of the last two as they are stored. */
void lgp_digest_model_texts(lgp_emulator *emulator, const char *settings, const char *models);

/* The same, making those texts. */
lgp_status lgp_take_model_digest(lgp_emulator *emulator, lgp_error *error);
