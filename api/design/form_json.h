/* The forms and expansions of a learned model, as they are stored. This is part of the database's format. */
#pragma once
#include "api/text/json.h"
#include "core/src/data/design.h"

/* NULL if memory is short. */
json_t *lgp_form_to_json(const lgp_form *form);
json_t *lgp_expansion_to_json(const lgp_expansion *expansion);

/* These fail with LGP_IO or LGP_NO_MEMORY, and no message. What they allocate is the result's, even then. */
lgp_status lgp_form_from_json(const json_t *object, size_t inputs, lgp_form *form);
lgp_status lgp_expansion_from_json(const json_t *object, const lgp_design *design, lgp_expansion *expansion);

/* These read a member of an object. False if it is absent or amiss. */
bool lgp_read_numbers(const json_t *object, const char *key, size_t count, double *values);
bool lgp_read_whole(const json_t *object, const char *key, int least, int most, int *value);
