#include "api/design/findings.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/text/json.h"
#include "api/text/notes.h"
#include "api/text/number.h"
#include "core/src/base/blas.h"
#include "core/src/base/shared.h"

#define SAMPLE_ROWS 1000
#define MOST_OF_COLUMNS 20  /* Findings. */
#define COPY_TOLERANCE 1e-9 /* Of a column's range. */
#define STRAY_SPREADS 30
#define FEW_SITES 40
#define FEW_SITES_AN_INPUT 5

/* A failure's code stands apart from the rest of a column by this share of their range, or by the second if it
 * looks like no code but is repeated. */
#define CODE_GAP 0.25
#define REPEAT_GAP 2
#define FEWEST_OTHER_VALUES 8

/* An input looks like an output if the earlier inputs and their squares explain this share of it. */
#define EXPLAINED 0.9
#define LAST_INPUTS 4      /* That are tried, */
#define MOST_EXPLAINING 24 /* if they have no more before them. */

static size_t sample_size(const lgp_design *design) { return lgp_least(design->rows, SAMPLE_ROWS); }

static const double *sampled_row(const lgp_design *design, size_t i) {
    return lgp_design_row(design, i * design->rows / sample_size(design));
}

static double place_in_range(const lgp_design *design, const double *row, size_t k) {
    const lgp_column *column = &design->columns[k];
    return column->spread > 0 ? (row[k] - column->min) / (column->max - column->min) : 0;
}

/* Whether column a is a linear function of column b. */
static bool copies(const lgp_design *design, size_t a, size_t b) {
    bool rising = true;
    bool falling = true;
    for (size_t i = 0; i < sample_size(design) && (rising || falling); i++) {
        const double u = place_in_range(design, sampled_row(design, i), a);
        const double v = place_in_range(design, sampled_row(design, i), b);
        rising = rising && fabs(u - v) < COPY_TOLERANCE;
        falling = falling && fabs(u + v - 1) < COPY_TOLERANCE;
    }
    return rising || falling;
}

/* All nines, as in -9.99 and 9999; or -1, 0, -999.25, the least of a small integer type, or a huge power of ten. */
static bool looks_like_a_code(double value) {
    char digits[LGP_NUMBER_SIZE + 1] = "";
    lgp_format_number(fabs(value), digits);
    const bool is_nines = !digits[strspn(digits, "9.")] && value != 9 && fabs(value) > 1;
    return is_nines || value == -1 || value == 0 || value == -999.25 || value == -32768 || value == -32767 ||
           fabs(value) >= 1e20;
}

static bool is_code(const lgp_design *design, size_t k, double value) {
    double low = INFINITY;
    double high = -INFINITY;
    size_t repeats = 0;
    /* Among the other values, which are not worth a warning if they are few levels themselves. */
    size_t changes = 0;
    double seen[FEWEST_OTHER_VALUES];
    for (size_t i = 0; i < sample_size(design); i++) {
        const double x = sampled_row(design, i)[k];
        if (x == value) repeats++;
        if (x == value || isnan(x)) continue;
        low = x < low ? x : low;
        high = x > high ? x : high;
        size_t at = 0;
        while (at < changes && seen[at] != x) at++;
        if (at == changes && changes < FEWEST_OTHER_VALUES) seen[changes++] = x;
    }
    if (changes < lgp_least(FEWEST_OTHER_VALUES, lgp_most(sample_size(design) - repeats, 2))) return false;
    const double gap = (value < low ? low - value : value - high) / (high - low);
    if (!looks_like_a_code(value)) return repeats >= 3 && gap > REPEAT_GAP;
    const bool is_the_only_negative = value < 0 && low >= 0;
    if (value == 0 || changes < FEWEST_OTHER_VALUES) return gap > REPEAT_GAP && (repeats > 1 || value != 0);
    return (is_the_only_negative && (repeats > 1 || design->rows > SAMPLE_ROWS) && value != low - 1) ||
           gap > (repeats > 1 ? CODE_GAP : REPEAT_GAP);
}

double lgp_failure_code(const lgp_design *design, size_t output) {
    const lgp_column *column = lgp_output_column(design, output);
    const double ends[] = {column->min, column->max};
    for (size_t end = 0; end < LGP_COUNT(ends) && column->spread > 0; end++) {
        if (ends[end] != 0 && looks_like_a_code(ends[end]) && is_code(design, design->inputs + output, ends[end]))
            return ends[end];
    }
    return NAN;
}

static bool has_word(const char *name, const char *const *words) {
    while (*name) {
        size_t size = 0;
        while (isalpha((unsigned char)name[size])) size++;
        for (const char *const *word = words; *word; word++) {
            if (size == strlen(*word) && strncasecmp(name, *word, size) == 0) return true;
        }
        name += size ? size : 1;
    }
    return false;
}

/* Whole numbers that count the rows, or that never repeat under a name such as id. */
static bool is_id(const lgp_design *design, size_t k, const char *name) {
    static const char *const words[] = {"id", "run", "case", "index", "no", "trial", "sample", "seed", NULL};
    const lgp_column *column = &design->columns[k];
    if (design->inputs == 1 || column->levels > 0) return false;
    for (size_t i = 0; i < sample_size(design); i++) {
        if (sampled_row(design, i)[k] != floor(sampled_row(design, i)[k])) return false;
    }
    return has_word(name, words) || (column->max - column->min + 1 == (double)design->rows && column->min <= 1 &&
                                     design->rows >= FEWEST_OTHER_VALUES);
}

static bool is_standard_error(const lgp_column *column, const char *name) {
    static const char *const words[] = {"se",     "sd",  "sem",   "std", "stdev",       "stddev",
                                        "stderr", "err", "error", "unc", "uncertainty", NULL};
    return column->min >= 0 && has_word(name, words);
}

/* By least squares. The last pivot of the moments' factor is what the terms leave of the input. */
static bool follows_earlier_inputs(const lgp_design *design, size_t k) {
    enum { MOST_TERMS = 2 * MOST_EXPLAINING + 2 };
    const size_t terms = 2 * k + 2;
    const size_t count = sample_size(design);
    if (k == 0 || k > MOST_EXPLAINING || k + LAST_INPUTS < design->inputs || count < 4 * terms ||
        design->columns[k].levels > 0)
        return false;
    double moments[MOST_TERMS * MOST_TERMS] = {0};
    for (size_t i = 0; i < count; i++) {
        double values[MOST_TERMS] = {1};
        for (size_t j = 0; j <= k; j++) values[1 + 2 * j] = place_in_range(design, sampled_row(design, i), j) - 0.5;
        for (size_t j = 0; j < k; j++) values[2 + 2 * j] = lgp_square(values[1 + 2 * j]);
        for (size_t at = 0; at < terms * terms; at++)
            moments[at] += values[at / terms] * values[at % terms] / (double)count;
    }
    const double variance = moments[terms * terms - 1] - lgp_square(moments[terms - 1]);
    for (size_t j = 0; j < terms; j++) moments[j * terms + j] += COPY_TOLERANCE;
    return lgp_cholesky(moments, terms, terms) &&
           lgp_square(moments[terms * terms - 1]) < (1 - EXPLAINED) * variance;
}

/* Passes on the status of the note that was just made, which giving that column the role would mend. */
static lgp_status mended_by(const lgp_emulator *emulator, size_t k, const char *role, const json_t *found,
                            lgp_status noted) {
    if (noted == LGP_OK)
        lgp_offer_role(emulator->remedies, lgp_last_note(found), lgp_column_name(emulator, k), role);
    return noted;
}

static lgp_status examine_input(const lgp_emulator *emulator, size_t k, json_t *found, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const char *name = lgp_column_name(emulator, k);
    if (design->grouped && design->group_column == k) return LGP_OK;
    if (is_id(design, k, name))
        return mended_by(emulator, k, "ignore", found,
                         lgp_note(found, error,
                                  "input '%.60s' looks like the number of a run: if it is, give ignore=%.60s", name,
                                  name));
    if (is_standard_error(&design->columns[k], name))
        return mended_by(emulator, k, "noise_sd", found,
                         lgp_note(found, error,
                                  "input '%.60s' looks like a standard error: if it is, give noise_sd=%.60s", name,
                                  name));
    if (!follows_earlier_inputs(design, k)) return LGP_OK;
    LGP_TRY(lgp_note(found, error,
                     "input '%.60s' largely follows from the inputs before it: if it is a result, name it in "
                     "outputs= or ignore=, or the fit will flatter itself",
                     name));
    lgp_offer_role(emulator->remedies, lgp_last_note(found), name, "output");
    lgp_offer_role(emulator->remedies, lgp_last_note(found), name, "ignore");
    return LGP_OK;
}

static lgp_status note_code(const lgp_emulator *emulator, size_t k, double value, json_t *found, lgp_error *error) {
    char code[32];
    snprintf(code, sizeof code, "%.9g", value);
    LGP_TRY(lgp_note(found, error,
                     "%s '%.60s' holds %s, which stands apart from its other values: if that marks a "
                     "failed run, give missing_values=%s and missing=drop",
                     k < emulator->design->inputs ? "input" : "output", lgp_column_name(emulator, k), code, code));
    lgp_offer_setting(emulator->remedies, lgp_last_note(found), "missing_values", code);
    return LGP_OK;
}

/* Such labels may be meant to differ, as mA and MA do, so they are not joined. */
static lgp_status examine_labels(const char *name, const json_t *labels, json_t *found, lgp_error *error) {
    json_t *seen = json_object();
    const char *one = NULL;
    const char *other = NULL;
    for (size_t i = 0; seen && !one && i < json_array_size(labels); i++) {
        lgp_likeness likeness;
        other = lgp_string_at(labels, i);
        lgp_take_likeness(other, &likeness);
        const size_t size = strlen(likeness.text);
        if (size > 1 && likeness.text[size - 1] == '.') likeness.text[size - 1] = '\0';
        const json_t *place = json_object_get(seen, likeness.text);
        if (place) one = lgp_string_at(labels, (size_t)json_integer_value(place));
        seen = lgp_json_set(seen, likeness.text, json_integer((json_int_t)i));
    }
    if (!seen) return lgp_no_memory(error);
    json_decref(seen);
    if (!one) return LGP_OK;
    return lgp_note(
        found, error,
        "input '%.60s' has the labels '%.60s' and '%.60s', which count as two: if they are one, spell them alike",
        name, one, other);
}

static lgp_status examine_column(const lgp_emulator *emulator, size_t k, json_t *found, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const lgp_column *column = &design->columns[k];
    const bool is_input = k < design->inputs;
    const char *kind = is_input ? "input" : "output";
    const char *name = lgp_column_name(emulator, k);
    if (column->spread == 0)
        return mended_by(emulator, k, "ignore", found,
                         lgp_note(found, error, "%s '%.60s' is constant, so %s", kind, name,
                                  is_input ? "it is ignored" : "it is predicted with no uncertainty"));
    const json_t *labels = json_object_get(emulator->labels, name);
    if (labels) return examine_labels(name, labels, found, error);
    if (column->meaning != LGP_QUANTITY || lgp_json_lists(emulator->dates, name)) return LGP_OK;
    for (size_t other = 0; other < lgp_least(k, design->inputs); other++) {
        if (design->columns[other].spread > 0 && copies(design, k, other))
            return mended_by(emulator, k, "ignore", found,
                             lgp_note(found, error, "%s '%.60s' is a copy of input '%.60s', up to its units", kind,
                                      name, lgp_column_name(emulator, other)));
    }
    const double ends[] = {column->min, column->max};
    for (size_t end = 0; end < LGP_COUNT(ends); end++) {
        if (is_code(design, k, ends[end])) return note_code(emulator, k, ends[end], found, error);
    }
    const double farthest = column->max - column->centre > column->centre - column->min ? column->max : column->min;
    if (fabs(farthest - column->centre) > STRAY_SPREADS * column->spread)
        return lgp_note(found, error,
                        "%s '%.60s' reaches %g, far from most of its values (near %g): check for a stray row", kind,
                        name, farthest, column->centre);
    return is_input ? examine_input(emulator, k, found, error) : LGP_OK;
}

static lgp_status examine_levels(const lgp_emulator *emulator, json_t *found, lgp_error *error) {
    const lgp_design *design = emulator->design;
    size_t count = 0;
    size_t first = 0;
    for (size_t k = design->inputs; k-- > 0;) {
        if (design->columns[k].levels != 2 || design->columns[k].meaning == LGP_CATEGORY) continue;
        count++;
        first = k;
    }
    if (count == 0) return LGP_OK;
    char others[48] = "";
    if (count > 1) snprintf(others, sizeof others, ", as do %zu more", count - 1);
    return mended_by(
        emulator, first, "category", found,
        lgp_note(found, error,
                 "input '%.60s' has only two levels%s: the rows cannot show a curve between them, so predictions "
                 "there may be far worse than their error bars; add rows in between",
                 lgp_column_name(emulator, first), others));
}

static lgp_status examine_sites(const lgp_design *design, json_t *found, lgp_error *error) {
    if (design->site_count < design->rows && design->level_count == 0)
        LGP_TRY(lgp_note(found, error,
                         "%zu of %zu rows repeat the inputs of an earlier row; auto averages each group",
                         design->rows - design->site_count, design->rows));
    return LGP_OK;
}

static lgp_status examine_count(const lgp_design *design, json_t *found, lgp_error *error) {
    if (design->site_count < lgp_most(FEW_SITES, FEW_SITES_AN_INPUT * design->inputs))
        LGP_TRY(lgp_note(found, error,
                         "%zu distinct rows are few for %zu input%s, so the fit and its error bars are rough",
                         design->site_count, design->inputs, lgp_plural(design->inputs)));
    return LGP_OK;
}

lgp_status lgp_examine_rows(lgp_emulator *emulator, lgp_error *error) {
    const lgp_design *design = emulator->design;
    json_t *found = emulator->findings;

    LGP_TRY(examine_sites(design, found, error));
    LGP_TRY(examine_count(design, found, error));
    LGP_TRY(examine_levels(emulator, found, error));
    for (size_t k = 0; k < design->inputs + design->outputs; k++)
        LGP_TRY(examine_column(emulator, k, found, error));
    const size_t count = json_array_size(found);
    if (count <= MOST_OF_COLUMNS) return LGP_OK;
    for (size_t i = count; i-- > MOST_OF_COLUMNS;) json_array_remove(found, i);
    return lgp_note(found, error, "%zu more columns have such warnings", count - MOST_OF_COLUMNS);
}

lgp_status lgp_examine_for_study(const lgp_emulator *emulator, const bool *studied, bool adds_rows, json_t *found,
                                 lgp_error *error) {
    const lgp_design *design = emulator->design;
    if (!adds_rows) LGP_TRY(examine_count(design, found, error));
    if (!adds_rows) LGP_TRY(examine_levels(emulator, found, error));
    for (size_t k = 0; k < design->inputs + design->outputs && json_array_size(found) < MOST_OF_COLUMNS; k++) {
        if (design->columns[k].spread > 0 && (k < design->inputs || studied[k - design->inputs]))
            LGP_TRY(examine_column(emulator, k, found, error));
    }
    return LGP_OK;
}
