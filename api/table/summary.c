#include "api/table/summary.h"

#include <ctype.h>
#include <string.h>

#include "api/table/cells.h"
#include "api/table/survey.h"
#include "api/text/json.h"
#include "api/text/names.h"

#define LONGEST_CAPTION 80
#define LISTED 3
#define SUM_TOLERANCE 1e-3 /* The rows may have been rounded since they were added up. */

typedef enum { NONE, SUM, MEAN, LEAST, GREATEST, SPREAD, COUNT, OTHER, STATISTICS } statistic;

static const char *const words[STATISTICS] = {
    [SUM] = " total totals subtotal grand sum sums summe gesamt somme totale suma итого 合計 合计 ",
    [MEAN] = " mean means average averages avg mittelwert moyenne promedio среднее 平均 ",
    [LEAST] = " min minimum ",
    [GREATEST] = " max maximum ",
    [SPREAD] = " sd std stdev stddev st dev standard deviation variance var se sem stderr err error cv rsd ",
    [COUNT] = " count n ",
    [OTHER] = " median ",
};

typedef struct {
    size_t column;
    char text[LONGEST_CAPTION + 1];
    statistic named; /* By its first word or its last. */
    bool is_bare;    /* It has no other words. */
} caption;

static statistic statistic_named(const char *word, size_t size) {
    char padded[LONGEST_CAPTION + 3];
    snprintf(padded, sizeof padded, " %.*s ", (int)lgp_least(size, LONGEST_CAPTION), word);
    for (statistic named = SUM; named < STATISTICS; named++) {
        if (strstr(words[named], padded)) return named;
    }
    return NONE;
}

static void read_words(caption *found) {
    static const char between[] = " .:_-()/=";
    lgp_likeness folded;
    lgp_take_likeness(found->text, &folded);
    statistic first = STATISTICS;
    statistic last = NONE;
    found->is_bare = true;
    for (const char *at = folded.text + strspn(folded.text, between); *at; at += strspn(at, between)) {
        const size_t size = strcspn(at, between);
        last = statistic_named(at, size);
        if (first == STATISTICS) first = last;
        if (last == NONE) found->is_bare = false;
        at += size;
    }
    found->named = last != NONE || first == STATISTICS ? last : first;
}

/* An index of numbers may stand before it. */
static bool find_caption(const lgp_table *table, size_t count, caption *found) {
    size_t k = 0;
    while (k + 1 < count && (table->cells[k].size == 0 || (k == 0 && table->roles[k] == LGP_COLUMN_LABELS &&
                                                           isdigit((unsigned char)*table->cells[k].text))))
        k++;
    const lgp_cell *cell = &table->cells[k];
    const bool may_be_word = cell->size > 0 && (isalpha((unsigned char)*cell->text) || !isascii(*cell->text));
    if (!may_be_word || cell->size > LONGEST_CAPTION || k >= table->width) return false;
    found->column = k;
    memcpy(found->text, cell->text, cell->size);
    found->text[cell->size] = '\0';
    read_words(found);
    return true;
}

/* How far a cell may be from what it stands for. */
static double rounding_of(const lgp_cell *cell, char mark, const lgp_quantity *quantity, double value) {
    const char *end = cell->text + cell->size;
    const char *point = memchr(cell->text, mark, cell->size);
    const char *after = point ? point + 1 : end;
    double unit = *quantity->unit.text == '%' ? 0.01 : 1;
    for (; after < end && isdigit((unsigned char)*after); after++) unit /= 10;
    if (after < end && tolower((unsigned char)*after) == 'e' && value != 0)
        unit *= pow(10, floor(log10(fabs(value))));
    return 0.75 * unit;
}

static bool is_near(double value, double exact, double tolerance) {
    return fabs(value - exact) <= tolerance + 1e-9 * fabs(exact);
}

static bool is_spread(const lgp_tally *tally, double value, double tolerance) {
    for (int lost = 0; lost < 2; lost++) {
        const double variance = tally->squares / (tally->count - lost);
        const double sd = sqrt(variance);
        const double forms[] = {sd, variance, sd / sqrt(tally->count), sd / tally->mean, 100 * sd / tally->mean};
        for (size_t i = 0; i < LGP_COUNT(forms); i++) {
            if (is_near(value, forms[i], tolerance + SUM_TOLERANCE * fabs(value))) return true;
        }
    }
    return false;
}

static bool is_statistic(const lgp_tally *tally, statistic named, double value, double tolerance) {
    if (tally->count < (named == SUM ? 2 : 3)) return false;
    switch (named) {
    case SUM: return is_near(value, tally->count * tally->mean, tolerance + SUM_TOLERANCE * fabs(value));
    case MEAN: return is_near(value, tally->mean, tolerance);
    case LEAST: return is_near(value, tally->min, tolerance);
    case GREATEST: return is_near(value, tally->max, tolerance);
    case SPREAD: return is_spread(tally, value, tolerance);
    case COUNT: return value == tally->count;
    default: return value >= tally->min && value <= tally->max;
    }
}

/* Over the columns that are being read. A row of totals may have other things in some. */
static bool numbers_agree(const lgp_table *table, statistic named, lgp_tally_scope scope,
                          bool whole_ones_are_exact) {
    size_t compared = 0;
    size_t agreed = 0;
    for (size_t k = 0; k < table->width; k++) {
        const lgp_cell *cell = &table->cells[k];
        const lgp_tally *tally = &table->tallies[k][scope];
        lgp_quantity quantity;
        if (tally->count == 0 || !lgp_parse_quantity(cell->text, cell->size, &quantity)) continue;
        const char fixed = lgp_fixed_mark(table, cell);
        const char mark =
            (fixed ? fixed : table->notations[k].decimal) == ',' || isnan(quantity.by_point) ? ',' : '.';
        const double value = mark == ',' ? quantity.by_comma : quantity.by_point;
        const bool is_exact = whole_ones_are_exact && value == floor(value);
        compared++;
        agreed += is_statistic(tally, named, value, is_exact ? 0 : rounding_of(cell, mark, &quantity, value));
    }
    return agreed > 0 && (named == SUM ? 2 * agreed >= compared : agreed == compared);
}

static bool is_borne_out(const lgp_table *table, statistic named, bool whole_ones_are_exact) {
    for (lgp_tally_scope scope = 0; scope < LGP_SCOPES; scope++) {
        if (numbers_agree(table, named, scope, whole_ones_are_exact)) return true;
    }
    return false;
}

static bool stands_among_numbers(const lgp_table *table, const caption *found) {
    const lgp_cell *cell = &table->cells[found->column];
    const lgp_column_kind kind = table->kinds[found->column];
    return kind != LGP_HOLDS_LABELS && kind != LGP_HOLDS_IDS && lgp_class_of(cell) == LGP_TEXT_CELL &&
           !lgp_table_is_missing(table, cell);
}

lgp_status lgp_foresee_caption(lgp_table *table, lgp_error *error) {
    caption found;
    if (!find_caption(table, table->width, &found) || found.named == NONE) return LGP_OK;
    const bool repeats = json_object_get(table->summaries.repeats, found.text);
    return json_object_set_new_nocheck(table->summaries.repeats, found.text, json_boolean(repeats)) == 0
               ? LGP_OK
               : lgp_no_memory(error);
}

/* A label that repeats is seldom a caption, so its numbers must agree closely, and each time. */
static lgp_status judge_among_labels(lgp_table *table, const caption *found, bool *is_summary, lgp_error *error) {
    json_t *verdicts = table->summaries.verdicts;
    const json_t *repeats = json_object_get(table->summaries.repeats, found->text);
    const json_t *earlier = json_object_get(verdicts, found->text);
    if (json_is_false(earlier) || (found->named == OTHER && json_is_true(repeats))) return LGP_OK;
    *is_summary = is_borne_out(table, found->named, json_is_true(repeats));
    if (json_is_true(earlier) && !*is_summary)
        return lgp_fail(error, LGP_INVALID,
                        "line %zu begins with '%s', which summed up other rows above, but does not here: take the "
                        "summaries out",
                        table->line, found->text);
    if (!repeats && !found->is_bare) return LGP_OK; /* There could be no end of these. */
    return json_object_set_new_nocheck(verdicts, found->text, json_boolean(*is_summary)) == 0
               ? LGP_OK
               : lgp_no_memory(error);
}

static lgp_status judge_caption(lgp_table *table, const caption *found, size_t count, bool *is_summary,
                                lgp_error *error) {
    const bool follows_one = table->summaries.was_last;
    if (count != table->width && (count < table->width || table->format.delimiter == LGP_BLANKS)) {
        *is_summary = found->named != NONE || (follows_one && stands_among_numbers(table, found));
        return LGP_OK;
    }
    if (stands_among_numbers(table, found)) {
        *is_summary = found->named != NONE || follows_one || is_borne_out(table, SUM, false);
        return LGP_OK;
    }
    if (found->named == NONE) return LGP_OK;
    const bool is_among_ids = table->kinds[found->column] == LGP_HOLDS_IDS;
    *is_summary = is_among_ids && found->is_bare && (found->named == SUM || follows_one);
    return *is_summary ? LGP_OK : judge_among_labels(table, found, is_summary, error);
}

lgp_status lgp_judge_summary(lgp_table *table, size_t count, bool *is_summary, lgp_error *error) {
    lgp_summaries *summaries = &table->summaries;
    caption found;
    *is_summary = false;
    if (!table->tallies || table->rows == 0) return LGP_OK;
    if (find_caption(table, lgp_least(count, table->width), &found))
        LGP_TRY(judge_caption(table, &found, count, is_summary, error));
    for (size_t k = 0; summaries->was_last && !*is_summary && k < table->width; k++)
        table->tallies[k][LGP_SINCE_SUMMARY] = (lgp_tally){0};
    summaries->was_last = *is_summary;
    if (!*is_summary || ++summaries->count > LISTED) return LGP_OK;
    return lgp_note(table->notes, error, "line %zu begins with '%s', so it was left out as a summary", table->line,
                    found.text);
}

lgp_status lgp_note_summaries(lgp_table *table, lgp_error *error) {
    const size_t count = table->summaries.count;
    table->summaries.count = 0;
    return count > LISTED ? lgp_note(table->notes, error, "%zu lines in all were left out as summaries", count)
                          : LGP_OK;
}
