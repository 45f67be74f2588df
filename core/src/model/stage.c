#include "core/src/model/stage.h"

#include <stdlib.h>

#include "core/src/model/design_build.h"
#include "core/src/predict/run.h"

void *lgp_stage_new(const lgp_stage_kind *kind) {
    lgp_stage *stage = calloc(1, kind->bytes + kind->most_children * sizeof(lgp_stage *));
    if (!stage) return NULL;
    stage->kind = kind;
    stage->children = (lgp_stage **)((char *)stage + kind->bytes);
    return stage;
}

lgp_stage *lgp_stage_over(lgp_stage *stage, lgp_stage *child) {
    if (!stage || !child) {
        lgp_stage_free(stage);
        lgp_stage_free(child);
        return NULL;
    }
    stage->children[stage->child_count++] = child;
    return stage;
}

static lgp_status copy_field(lgp_stage *copy, const lgp_stage *stage, const lgp_stage_field *field) {
    void *to = lgp_field_of(copy, field);
    const void *from = lgp_field_of(stage, field);
    const lgp_numbers *numbers = from;
    switch (field->type) {
    case LGP_REAL_FIELD: memcpy(to, from, sizeof(double)); return LGP_OK;
    case LGP_WHOLE_FIELD: memcpy(to, from, sizeof(int)); return LGP_OK;
    case LGP_FLAG_FIELD: memcpy(to, from, sizeof(bool)); return LGP_OK;
    case LGP_NUMBERS_FIELD: return lgp_numbers_set(to, numbers->values, numbers->count, NULL);
    default: return lgp_form_copy(to, from, NULL);
    }
}

lgp_stage *lgp_stage_copy(const lgp_stage *stage) {
    lgp_stage *copy = lgp_stage_new(stage->kind);
    for (const lgp_stage_field *field = stage->kind->fields; copy && field->name; field++) {
        if (copy_field(copy, stage, field) == LGP_OK) continue;
        lgp_stage_free(copy);
        return NULL;
    }
    for (size_t i = 0; copy && i < stage->child_count; i++)
        copy = lgp_stage_over(copy, lgp_stage_copy(stage->children[i]));
    return copy;
}

void lgp_stage_free(lgp_stage *stage) {
    if (!stage) return;
    for (size_t i = 0; i < stage->child_count; i++) lgp_stage_free(stage->children[i]);
    if (stage->kind->release) stage->kind->release(stage);
    for (const lgp_stage_field *field = stage->kind->fields; field->name; field++) {
        if (field->type == LGP_NUMBERS_FIELD) free(((lgp_numbers *)lgp_field_of(stage, field))->values);
        if (field->type == LGP_FORM_FIELD) free(((lgp_form *)lgp_field_of(stage, field))->values);
    }
    lgp_design_dismantle(stage->own);
    free(stage);
}

lgp_status lgp_stage_prepare(lgp_stage *stage, lgp_row_source source, const lgp_stage *earlier, lgp_runner *runner,
                             lgp_error *error) {
    if (stage->is_prepared) return LGP_OK;
    if (stage->child_count < stage->kind->fewest_children) return LGP_UNSUITED;
    stage->source = source;
    LGP_TRY(stage->kind->prepare(stage, earlier, runner, error));
    stage->is_prepared = true;
    return LGP_OK;
}

lgp_status lgp_stage_needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand,
                           lgp_needs *needs) {
    if (stage->kind->needs) return stage->kind->needs(stage, call, demand, needs);
    for (size_t i = 0; i < stage->child_count; i++)
        LGP_TRY(lgp_stage_needs(stage->children[i], call, demand, needs));
    return LGP_OK;
}

void lgp_stage_walk(const lgp_stage *stage, void (*visit)(const lgp_stage *, void *context), void *context) {
    if (!stage) return;
    visit(stage, context);
    for (size_t i = 0; i < stage->child_count; i++) lgp_stage_walk(stage->children[i], visit, context);
}

lgp_row_source lgp_source_below(const lgp_stage *stage, size_t branch) {
    lgp_row_source source = stage->source;
    source.above = stage;
    source.branch = branch;
    return source;
}

lgp_status lgp_prepare_child(lgp_stage *stage, size_t branch, lgp_row_source source, const lgp_stage *earlier,
                             lgp_runner *runner, lgp_error *error) {
    return lgp_stage_prepare(stage->children[branch], source, earlier ? earlier->children[branch] : NULL, runner,
                             error);
}

/* `room` holds the coordinates of the piece's points, and then their slopes. */
static lgp_status predict_piece(const lgp_mapping *mapping, const lgp_call *call, const lgp_belief *piece,
                                double *room) {
    lgp_belief mapped = *piece;
    mapped.points = room;
    if (piece->gradient) mapped.gradient = room + piece->count * mapping->coordinates;
    LGP_TRY(mapping->place(mapping->context, call, piece, room));
    LGP_TRY(mapping->predict(mapping->context, call, &mapped));
    for (size_t i = 0; piece->gradient && i < piece->count; i++)
        mapping->gather(mapping->context, piece->points + i * mapping->inputs,
                        mapped.gradient + i * mapping->coordinates, piece->gradient + i * mapping->inputs);
    return LGP_OK;
}

lgp_status lgp_predict_mapped(const lgp_mapping *mapping, const lgp_call *call, const lgp_belief *belief) {
    const bool is_whole = call->joint != LGP_APART || belief->held_out;
    const size_t most =
        is_whole ? belief->count : lgp_least(belief->count, LGP_PIECE_VALUES / mapping->coordinates);
    double *room = malloc(((belief->gradient ? 2 : 1) * most * mapping->coordinates + 1) * sizeof *room);
    if (!room) return lgp_no_memory(call->error);

    lgp_status status;
    size_t first = 0;
    do { /* A rehearsal has no points, and must still reach the leaves. */
        const lgp_belief piece =
            lgp_belief_slice(belief, mapping->inputs, first, lgp_least(most, belief->count - first));
        status = predict_piece(mapping, call, &piece, room);
        first += most;
    } while (first < belief->count && status == LGP_OK);
    free(room);
    return status;
}

lgp_status lgp_run_leaf(const lgp_call *call, lgp_plan *plan, const lgp_work *work) {
    plan->auxiliary = call->auxiliary;
    plan->for_fit = call->runner->fits;
    LGP_TRY(lgp_run_plan(call->runner, plan, work, call->error));
    if (lgp_plan_is_counted(plan)) call->runner->points_done += work->count;
    return LGP_OK;
}
