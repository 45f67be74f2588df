/* The region of a study: the design's own space, with whatever the study's fields replace. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/study/study.h"

typedef struct {
    const lgp_emulator *emulator;
    const json_t *fields; /* May be NULL. */
    const char *laws;     /* The field that has distributions. NULL for a search. */
    lgp_point_list among; /* Points that the default region takes in. */
    lgp_scratch *scratch;
    lgp_error *error;
} lgp_region_source;

/* Under the laws of `unknowns`, only relations among those count. */
lgp_status lgp_read_region(const lgp_region_source *source, lgp_region *region);

/* Checks a design's own space, and tells its columns where they will be asked. */
lgp_status lgp_apply_space(lgp_emulator *emulator, lgp_error *error);

/* Adds `integers` and `require` to a description, which it takes. NULL if memory is short. */
json_t *lgp_describe_space(json_t *description, const lgp_emulator *emulator);
