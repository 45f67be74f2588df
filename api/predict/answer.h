/* The answer to a request for one output, as a list of named arrays. */
#pragma once
#include "api/predict/points.h"
#include "api/predict/request.h"
#include "core/src/model/inquiry.h"
#include "core/src/predict/runner.h"

#define LGP_MAX_ARRAYS 13

/* One array of an answer. Every format is written from these. */
typedef struct {
    const char *name;
    enum { LGP_DOUBLES, LGP_ROW_NUMBERS, LGP_FLAGS } type;
    size_t count, width; /* Width 0 is one value for each entry, rather than a row of them. */
    void *data;
} lgp_array;

static inline size_t lgp_array_values(const lgp_array *array) { return array->count * lgp_most(array->width, 1); }

static inline size_t lgp_array_item_size(const lgp_array *array) {
    if (array->type == LGP_DOUBLES) return sizeof(double);
    return array->type == LGP_ROW_NUMBERS ? sizeof(uint32_t) : sizeof(uint8_t);
}

/* Starts zeroed. */
typedef struct {
    const lgp_emulator *emulator;
    size_t output;
    size_t array_count;
    lgp_array arrays[LGP_MAX_ARRAYS];
} lgp_answer;

/* The values that the answer to a request will hold. */
size_t lgp_answer_values(const lgp_request *request, const lgp_inquiry *inquiry, size_t points);

/* Those for some outputs. Starts zeroed. */
typedef struct {
    size_t count;
    lgp_answer *items;
    bool listed;       /* They were asked for as a list, so even one is written as a list of them. */
    lgp_error warning; /* Its message may be empty. */
} lgp_answers;

/* Plans and predicts. The emulator must outlive the answers. Free them even if this fails. */
lgp_status lgp_answers_compute(const lgp_request *request, const lgp_emulator *emulator, const lgp_choice *outputs,
                               const lgp_points *points, lgp_runner *runner, lgp_answers *answers,
                               lgp_error *error);
void lgp_answers_free(lgp_answers *answers);

static inline const char *lgp_answer_output(const lgp_answer *answer) {
    return lgp_string_at(answer->emulator->outputs, answer->output);
}

/* NULL if it has none of that name. */
const lgp_array *lgp_answer_array(const lgp_answer *answer, const char *name);

/* The data of the array that has this name, or NULL. */
void *lgp_answer_data(const lgp_answer *answer, const char *name);

/* Sets the message if the inquiry is answered otherwise than its sender may think. */
void lgp_warn_of(const lgp_inquiry *inquiry, size_t points, lgp_error *warning);
