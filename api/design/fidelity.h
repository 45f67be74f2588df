/* The levels of a design that has fidelities, as users name them. They are numbered from the roughest. */
#pragma once
#include "api/design/emulator.h"

/* NULL if memory is short. */
json_t *lgp_level_to_json(const lgp_emulator *emulator, size_t level);

/* The name is a label, or the text of a number. */
lgp_status lgp_find_level(const lgp_emulator *emulator, const char *name, size_t *level, lgp_error *error);

/* How far below the truest level the named one is. It is 0 if the name is NULL. */
lgp_status lgp_find_depth(const lgp_emulator *emulator, const char *name, size_t *below, lgp_error *error);

typedef struct {
    char text[LGP_MAX_COLUMN_NAME + 1];
} lgp_level_name;

/* From a string or a number. */
lgp_status lgp_read_level_name(const json_t *given, lgp_level_name *name, lgp_error *error);
