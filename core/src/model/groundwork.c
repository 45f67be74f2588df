#include "core/src/model/groundwork.h"

#include <stdlib.h>

#include "core/src/model/model.h"

typedef struct {
    lgp_groundwork_visit *visit;
    void *context;
    size_t number;
    lgp_status status;
    lgp_error *error;
} groundwork_walk;

static void visit_stage(const lgp_stage *stage, void *context) {
    groundwork_walk *walk = context;
    if (stage->kind != &lgp_local_kind || walk->status != LGP_OK) return;
    walk->status = walk->visit((lgp_local_stage *)stage, walk->number++, walk->context, walk->error);
}

lgp_status lgp_walk_groundwork(const lgp_design *design, lgp_groundwork_visit *visit, void *context,
                               lgp_error *error) {
    groundwork_walk walk = {visit, context, 0, LGP_OK, error};
    if (design->rows >= LGP_LARGE_ROWS) lgp_model_walk(design, visit_stage, &walk);
    return walk.status;
}

static lgp_status copy_order(const lgp_local_stage *local, lgp_groundwork *copy, lgp_error *error) {
    const lgp_index_key key =
        lgp_plan_index_key(&(lgp_plan_terms){.design = local->stage.own, .model = &local->model});
    if (!lgp_index_is_built(key)) return LGP_OK;
    lgp_index *index;
    LGP_TRY(lgp_index_acquire(key, &index, error));
    const size_t slots = lgp_is_made(&index->built) ? index->tree.count : 0;
    copy->order = malloc((slots + 1) * sizeof *copy->order);
    if (copy->order && slots) memcpy(copy->order, index->tree.rows, slots * sizeof *copy->order);
    copy->slots = slots;
    lgp_index_release(index);
    return copy->order ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_copy_groundwork(const lgp_local_stage *local, lgp_groundwork *copy, lgp_error *error) {
    const lgp_design *own = local->stage.own;
    *copy = (lgp_groundwork){0};
    if (!own) return LGP_OK;
    copy->responses = malloc(own->rows * sizeof *copy->responses);
    if (!copy->responses) return lgp_no_memory(error);
    for (; copy->rows < own->rows; copy->rows++)
        copy->responses[copy->rows] = lgp_design_row(own, copy->rows)[own->inputs];
    return copy_order(local, copy, error);
}
