/* Writes a model's stages as C. Each becomes a function
 *
 *     static lgp_moments stage_N(const double *x, bool spread, double *work)
 *
 * that gives its variances only if `spread` is true. Leaves use `work` as they like. */
#pragma once
#include "api/export/code.h"
#include "core/src/model/stage.h"

typedef struct {
    lgp_text data, code;
    size_t stages;
    size_t work;    /* The doubles that any leaf needs. */
    size_t stacked; /* And that all the others keep on the stack. */
    lgp_runner *runner;
    lgp_error *error;
} lgp_tree_writer;

/* Writes a stage after those that it calls, and gives its number. `lift` is as in lgp_call. */
lgp_status lgp_write_stage(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number);

/* The numbers that the source of a tree holds. Accepts NULL. */
size_t lgp_count_numbers(const lgp_stage *stage);

/* The rest is for the writers of the kinds. */
typedef lgp_status lgp_stage_writer(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number);
lgp_stage_writer lgp_write_global, lgp_write_expansion, lgp_write_local; /* leaves.c */

/* Numbers the function, and writes its head. */
void lgp_begin_function(lgp_tree_writer *writer, const char *about, size_t *number);

/* Writes its values as data, and then an initialiser for it at the end of that. */
void lgp_put_form(lgp_tree_writer *writer, const char *declaration, const lgp_form *form, size_t number);

#define LGP_CODE(...) lgp_putf(&writer->code, __VA_ARGS__)
#define LGP_NUMBER_TEXT(value) lgp_literal_of(value).text
