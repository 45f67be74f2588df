/* A design's settings. An emulator keeps those that were given as a JSON object, with its columns by name. */
#pragma once
#include "api/design/emulator.h"

#define LGP_SETTING_KEYS "effort", "deterministic", "log", "linear"
enum { LGP_SET_EFFORT, LGP_SET_DETERMINISTIC, LGP_SET_LOG, LGP_SET_LINEAR, LGP_SETTINGS };

/* Settings as query parameters or flags give them. Each is borrowed, or NULL. */
typedef struct {
    const char *texts[LGP_SETTINGS];
} lgp_given_settings;

/* LGP_NOT_FOUND, with no message, if the key is not a setting's. */
lgp_status lgp_give_setting(lgp_given_settings *given, const char *key, const char *value, lgp_error *error);

/* For an append: fails if any is given, as text or as a field of the body, which may be NULL. */
lgp_status lgp_refuse_settings(const lgp_given_settings *given, const json_t *body, lgp_error *error);

/* Changes the settings of an emulator whose columns are named. A column's number is its place in the table:
 * `table_columns` has that of each of the emulator's, from 0, or is NULL if they are in order. */
lgp_status lgp_take_settings(lgp_emulator *emulator, const lgp_given_settings *given, const json_t *body,
                             const size_t *table_columns, lgp_error *error);

/* Replaces those of an emulator's settings that `changes`, another's, has. */
lgp_status lgp_change_settings(lgp_emulator *emulator, const json_t *changes, lgp_error *error);

/* Every setting, with the defaults of those that were not given. NULL if memory is short. */
json_t *lgp_describe_settings(const lgp_emulator *emulator);

/* Whether two emulators' settings come to the same, once each has a design with the same columns. */
bool lgp_same_settings(const lgp_emulator *a, const lgp_emulator *b);
