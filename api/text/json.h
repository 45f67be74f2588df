/* JSON, with bounds on what a body can cost and errors that name the place. */
#pragma once
#include "api/text/text.h"

#define LGP_MAX_JSON_DEPTH 16

/* Bytes of memory that jansson takes for each value, at most. */
#define LGP_JSON_VALUE_BYTES 160

/* Whether a body is JSON rather than a table. Content decides, since `curl -d` labels everything as a form. */
bool lgp_is_json(const char *body, size_t size);

/* Counts the values in a body without parsing it, and refuses one that nests too deeply or has too many. */
lgp_status lgp_json_measure(const char *body, size_t size, size_t max_values, size_t *values, lgp_error *error);

/* Parses a body that must be an object. Every number becomes a real. */
lgp_status lgp_json_parse(const char *body, size_t size, json_t **object, lgp_error *error);

/* Parses JSON of our own making. If it is malformed, *value is NULL. */
lgp_status lgp_json_load(const char *text, json_t **value, lgp_error *error);

/* The sole element of an array, since R sends scalars so. Any other value as it is. */
const json_t *lgp_unbox(const json_t *value);

/* "a string", "null" and so on. */
const char *lgp_json_kind(const json_t *value);

/* Reads the `count` numbers of an array, or a bare number if count is 1. `place` names it in a message. */
lgp_status lgp_json_numbers(const json_t *array, size_t count, const char *place, double *out, lgp_error *error);

/* Fails for a name that is not among the known ones, and suggests the nearest. */
lgp_status lgp_unknown(const char *what, const char *name, const char *const *known, size_t count,
                       lgp_error *error);

/* Fails if the object has a key that is not among the known ones. */
lgp_status lgp_check_keys(const json_t *object, const char *const *known, size_t count, lgp_error *error);

/* Appends the item, which it takes. If either is NULL or memory is short, frees both and returns NULL. */
json_t *lgp_json_with(json_t *array, json_t *item);

/* The same for a member of an object. */
json_t *lgp_json_set(json_t *object, const char *key, json_t *value);

/* Appends copies of another array's items. False if memory is short. */
bool lgp_json_append_copies(json_t *array, const json_t *from);

/* The same for the members of an object, which replace any of the same names. */
bool lgp_json_set_copies(json_t *object, const json_t *from);

/* Whether it is an array, and holds only strings. */
bool lgp_json_is_strings(const json_t *array);

/* Whether an array, which may be NULL, holds exactly this string. */
bool lgp_json_lists(const json_t *array, const char *text);

/* NULL if memory is short. */
json_t *lgp_json_reals(const double *values, size_t count);
