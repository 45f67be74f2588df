/* The answer to a request for one output: room for it, and its JSON and CSV. */
#pragma once
#include "api/predict/points.h"
#include "api/predict/request.h"
#include "core/src/plan/backend.h"

#define LGP_MAX_ARRAYS 11

/* One array of an answer. Every format is written from these. */
typedef struct {
    const char *name;
    enum { LGP_DOUBLES, LGP_ROW_NUMBERS, LGP_FLAGS } type;
    size_t count, width; /* Width 0 is one value for each entry, rather than a row of them. */
    void *data;
} lgp_array;

static inline size_t lgp_array_values(const lgp_array *array) { return array->count * lgp_most(array->width, 1); }

static inline size_t lgp_array_item_size(const lgp_array *array) {
    return array->type == LGP_DOUBLES ? sizeof(double) : array->type == LGP_ROW_NUMBERS ? sizeof(uint32_t) : 1;
}

typedef struct {
    const lgp_emulator *emulator;
    lgp_plan plan;
    lgp_work work;
    size_t array_count;
    lgp_array arrays[LGP_MAX_ARRAYS];
} lgp_answer;

/* Plans, and lists the arrays. The request, the design and the points must outlive the answer.
 * Free the answer even if this fails. */
lgp_status lgp_answer_plan(const lgp_request *request, const lgp_emulator *emulator, size_t output,
                           const lgp_points *points, lgp_answer *answer, lgp_error *error);

/* The number of values in all of its arrays. */
size_t lgp_answer_values(const lgp_answer *answer);

/* Allocates the arrays, after which answer->work is ready to run. */
lgp_status lgp_answer_allocate(lgp_answer *answer, lgp_error *error);

/* After the work has run: adds the intervals, and checks that every number is finite. */
lgp_status lgp_answer_finish(lgp_answer *answer, lgp_error *error);

void lgp_answer_free(lgp_answer *answer);

static inline const char *lgp_answer_output(const lgp_answer *answer) {
    return lgp_column_name(answer->emulator, answer->emulator->design->inputs + answer->plan.output);
}

/* NULL if it has none of that name. */
const lgp_array *lgp_answer_array(const lgp_answer *answer, const char *name);

/* Value `at` of the flattened array, as JSON. The padding of local_rows is -1. */
void lgp_put_value(lgp_text *text, const lgp_array *array, size_t at);

void lgp_put_answer_json(lgp_text *text, const lgp_answer *answer);

/* The query's own columns, then those of each answer; with several answers, under their outputs' names. */
void lgp_put_answers_header(lgp_text *text, const lgp_points *points, const lgp_answer *answers, size_t count);
void lgp_put_answers_rows(lgp_text *text, const lgp_points *points, const lgp_answer *answers, size_t count);
