/* A design's settings. An emulator keeps those that were given as a JSON object, with its columns by name. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/data/settings.h"

/* Settings as query parameters or flags give them. Each is borrowed, or NULL. */
typedef struct {
    const char *texts[LGP_SETTINGS];
} lgp_given_settings;

/* LGP_NOT_FOUND, with no message, if the key is not a setting's. */
lgp_status lgp_give_setting(lgp_given_settings *given, const char *key, const char *value, lgp_error *error);

/* One object of those and of a body's, which may be NULL. The caller releases it, even on failure. */
lgp_status lgp_gather_settings(const lgp_given_settings *given, const json_t *body, json_t **gathered,
                               lgp_error *error);

/* These fail if any was gathered that does not apply. */
lgp_status lgp_check_append_settings(const json_t *gathered, lgp_error *error);
lgp_status lgp_check_refit_settings(const json_t *gathered, lgp_error *error);

/* Gives an emulator whose columns are named the gathered settings of a fit. A column's number is its place in the
 * table: `table_columns` has that of each of the emulator's, from 0, or is NULL if they are in order. */
lgp_status lgp_take_settings(lgp_emulator *emulator, const json_t *gathered, const size_t *table_columns,
                             lgp_error *error);

/* Replaces those of an emulator's settings that `changes`, another's, has. */
lgp_status lgp_change_settings(lgp_emulator *emulator, const json_t *changes, lgp_error *error);

/* With the defaults of the first four, if they were not given. NULL if memory is short. */
json_t *lgp_describe_settings(const lgp_emulator *emulator);

/* Whether two emulators' settings come to the same. */
bool lgp_same_settings(const lgp_emulator *a, const lgp_emulator *b);
