#include "core/src/model/design_build.h"

#include <stdlib.h>
#include <unistd.h>

#include "core/src/base/pages.h"
#include "core/src/data/columns.h"
#include "core/src/data/sites.h"
#include "core/src/search/index.h"

#define ROOM_PARTS 4 /* A large design has room for one more row in this many: it is fitted again by then. */

static lgp_index_cache *new_index_cache(void) {
    const size_t machine_bytes = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
    return lgp_index_cache_new(machine_bytes / 4, "a quarter of the machine's memory");
}

static size_t room_for(size_t rows) { return rows < LGP_LARGE_ROWS ? rows : rows + rows / ROOM_PARTS; }

lgp_status lgp_reserve_rows(lgp_design *rows, const lgp_design *earlier, lgp_error *error) {
    if (earlier && lgp_sharing_join(earlier->sharing, earlier->rows, rows->rows)) {
        rows->values = earlier->values;
        rows->sharing = earlier->sharing;
        return LGP_OK;
    }
    const size_t row_bytes = lgp_design_width(rows) * sizeof(double);
    const size_t room = room_for(rows->rows);
    rows->values = lgp_allocate_pages(room * row_bytes);
    if (!rows->values) return lgp_no_memory(error);
    if (room > rows->rows) rows->sharing = lgp_sharing_new(rows->rows, room);
    if (earlier) memcpy(rows->values, earlier->values, earlier->rows * row_bytes);
    return LGP_OK;
}

/* For values that came from elsewhere. Pages that are never written cost nothing, and a failure only time. */
static void leave_room(lgp_design *design) {
    const size_t room = room_for(design->rows);
    if (design->sharing || room == design->rows) return;
    double *values = realloc(design->values, room * lgp_design_width(design) * sizeof *values);
    if (!values) return;
    design->values = values;
    design->sharing = lgp_sharing_new(design->rows, room);
}

static lgp_status survey(lgp_design *design, const lgp_design *earlier, lgp_error *error) {
    if (design->index_cache) {
        lgp_index_cache_retain(design->index_cache);
    } else {
        design->index_cache = new_index_cache();
    }
    if (!design->index_cache) return lgp_no_memory(error);
    LGP_TRY(lgp_design_check_shape(design->rows, design->inputs, design->outputs + design->extras, error));
    if (design->fitted_rows == 0 || design->fitted_rows > design->rows) design->fitted_rows = design->rows;
    design->settled_rows = design->fitted_rows < LGP_LARGE_ROWS ? design->rows : design->fitted_rows;
    leave_room(design);

    LGP_TRY(lgp_survey_columns(design, earlier, error));
    LGP_TRY(lgp_find_sites(design, earlier, error));
    return lgp_find_grid(design, error);
}

void lgp_free_rows(const lgp_design *rows) {
    if (!rows->sharing || lgp_sharing_leave(rows->sharing)) free(rows->values);
    free(rows->probes);
    free(rows->names);
    if (rows->parent) return; /* The rest are borrowed. */
    free(rows->row_noise);
    free(rows->groups);
}

lgp_status lgp_design_adopt_rows(lgp_design rows, const lgp_design *earlier, lgp_design **made, lgp_error *error) {
    *made = NULL;
    lgp_design *design = malloc(sizeof *design);
    if (!design) {
        lgp_free_rows(&rows);
        return lgp_no_memory(error);
    }
    *design = rows;
    const lgp_status status = survey(design, earlier && earlier->has_gaps == rows.has_gaps ? earlier : NULL, error);
    if (status != LGP_OK) {
        lgp_design_dismantle(design);
        return status;
    }
    *made = design;
    return LGP_OK;
}

lgp_status lgp_design_adopt(double *values, size_t rows, size_t inputs, size_t outputs, lgp_design **made,
                            lgp_error *error) {
    return lgp_design_adopt_rows((lgp_design){.rows = rows, .inputs = inputs, .outputs = outputs, .values = values},
                                 NULL, made, error);
}

/* A sum over the values, so that it can go on from that of the first of them. */
static uint64_t fingerprint_of(const lgp_design *rows, const lgp_design *earlier) {
    const size_t width = lgp_design_width(rows);
    const bool goes_on = earlier && !rows->row_noise; /* New rows can change the noise of the old. */
    const uint64_t spacing = lgp_mix(0);
    uint64_t sum = goes_on ? earlier->fingerprint : 0;
    for (size_t at = goes_on ? earlier->rows * width : 0; at < rows->rows * width; at++)
        sum += lgp_mix(lgp_to_bits(rows->values[at]) + at * spacing);
    for (size_t row = 0; rows->row_noise && row < rows->rows; row++)
        sum = lgp_mix(sum ^ lgp_to_bits(rows->row_noise[row]));
    return sum;
}

lgp_status lgp_design_within(const lgp_design *whole, lgp_design rows, const lgp_design *earlier, lgp_design **made,
                             lgp_error *error) {
    rows.effort = whole->effort;
    rows.deterministic = whole->deterministic;
    rows.index_cache = whole->index_cache;
    rows.fingerprint = fingerprint_of(&rows, earlier);
    return lgp_design_adopt_rows(rows, earlier, made, error);
}

lgp_status lgp_design_new(const double *x, const double *y, size_t rows, size_t inputs, size_t outputs,
                          lgp_design **design, lgp_error *error) {
    *design = NULL;
    LGP_TRY(lgp_design_check_shape(rows, inputs, outputs, error));
    const size_t width = inputs + outputs;
    double *values = malloc(rows * width * sizeof *values);
    if (!values) return lgp_no_memory(error);
    for (size_t row = 0; row < rows; row++) {
        memcpy(values + row * width, x + row * inputs, inputs * sizeof *x);
        memcpy(values + row * width + inputs, y + row * outputs, outputs * sizeof *y);
    }
    return lgp_design_adopt(values, rows, inputs, outputs, design, error);
}

static void leave_index_cache(lgp_design *design) {
    if (!design->index_cache) return;
    lgp_indexes_drop(design);
    lgp_index_cache_release(design->index_cache);
}

void lgp_design_use_index_cache(lgp_design *design, lgp_index_cache *cache) {
    lgp_index_cache_retain(cache);
    leave_index_cache(design);
    design->index_cache = cache;
}

size_t lgp_rows_bytes(const lgp_design *design) {
    size_t columns = lgp_design_width(design);
    if (design->site_values) columns += LGP_SITE_ARRAYS * design->outputs;
    return design->rows * columns * sizeof(double);
}

void lgp_design_dismantle(lgp_design *design) {
    if (!design) return;
    leave_index_cache(design);
    lgp_free_rows(design);
    free(design->columns);
    free(design->sites);
    free(design->site_of);
    free(design->site_hashes);
    free(design->site_values);
    free(design->gridded);
    free(design);
}
