/* A design's description for users, and its fitted models as they are stored. */
#pragma once
#include "api/design/emulator.h"

/* The body of GET /designs/{name}. NULL if memory is short. */
json_t *lgp_describe_design(const lgp_emulator *emulator);

/* Every field of every model, exactly. Part of the database's format. NULL if memory is short. */
json_t *lgp_models_to_json(const lgp_design *design);
lgp_status lgp_models_from_json(const json_t *models, lgp_design *design, lgp_error *error);
