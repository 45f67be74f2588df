#include "core/src/data/model.h"

#include <stdlib.h>

lgp_model *lgp_models_new(size_t outputs, size_t inputs) {
    lgp_model *models = calloc(outputs, sizeof(lgp_model) + 2 * inputs * sizeof(double));
    if (!models) return NULL;
    double *arrays = (double *)(models + outputs);
    for (size_t output = 0; output < outputs; output++) {
        models[output].scales = arrays + 2 * output * inputs;
        models[output].importance = models[output].scales + inputs;
    }
    return models;
}

void lgp_expansion_free(lgp_expansion *expansion) {
    free(expansion->form.values);
    free(expansion->rows);
    free(expansion->weights);
    *expansion = (lgp_expansion){0};
}

lgp_status lgp_expansion_resize(lgp_expansion *expansion, size_t count, lgp_error *error) {
    free(expansion->rows);
    free(expansion->weights);
    expansion->count = count;
    expansion->rows = calloc(count + 1, sizeof *expansion->rows);
    expansion->weights = calloc(count + 1, sizeof *expansion->weights);
    return expansion->rows && expansion->weights ? LGP_OK : lgp_no_memory(error);
}

static void free_learned(lgp_learned *learned) {
    if (!learned) return;
    lgp_expansion_free(&learned->global);
    lgp_expansion_free(&learned->noise);
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) free(learned->folds[fold].values);
    free(learned->coordinates.values);
    free(learned->local);
    free(learned);
}

void lgp_models_free(lgp_model *models, size_t outputs) {
    for (size_t output = 0; models && output < outputs; output++) free_learned(models[output].learned);
    free(models);
}

/* Leaves out what was learned. */
static void assign_local_stage(lgp_model *model, const lgp_model *source, size_t inputs) {
    lgp_model copy = *source;
    copy.scales = memcpy(model->scales, source->scales, inputs * sizeof(double));
    copy.importance = memcpy(model->importance, source->importance, inputs * sizeof(double));
    copy.learned = NULL;
    *model = copy;
}

static lgp_status copy_expansion(lgp_expansion *copy, const lgp_expansion *source) {
    LGP_TRY(lgp_form_copy(&copy->form, &source->form, NULL));
    if (source->count == 0) return LGP_OK;
    LGP_TRY(lgp_expansion_resize(copy, source->count, NULL));
    memcpy(copy->rows, source->rows, source->count * sizeof *copy->rows);
    memcpy(copy->weights, source->weights, source->count * sizeof *copy->weights);
    return LGP_OK;
}

static lgp_status copy_learned(lgp_model *model, const lgp_learned *source) {
    lgp_learned *copy = malloc(sizeof *copy);
    model->learned = copy;
    if (!copy) return LGP_NO_MEMORY;
    *copy = (lgp_learned){.stages = source->stages,
                          .log_output = source->log_output,
                          .response_map = source->response_map,
                          .error = source->error,
                          .surface_factor = source->surface_factor,
                          .noise_factor = source->noise_factor,
                          .fresh_count = source->fresh_count,
                          .fresh_from = source->fresh_from};
    LGP_TRY(copy_expansion(&copy->global, &source->global));
    LGP_TRY(copy_expansion(&copy->noise, &source->noise));
    for (size_t fold = 0; fold < LGP_FOLDS; fold++)
        LGP_TRY(lgp_form_copy(&copy->folds[fold], &source->folds[fold], NULL));
    if (!source->local) return LGP_OK;

    const size_t coordinates = lgp_form_features(&source->coordinates);
    LGP_TRY(lgp_form_copy(&copy->coordinates, &source->coordinates, NULL));
    copy->local = lgp_models_new(1, coordinates);
    if (!copy->local) return LGP_NO_MEMORY;
    assign_local_stage(copy->local, source->local, coordinates);
    return LGP_OK;
}

lgp_model *lgp_models_copy(const lgp_model *models, size_t outputs, size_t inputs) {
    lgp_model *copies = lgp_models_new(outputs, inputs);
    for (size_t output = 0; copies && output < outputs; output++) {
        assign_local_stage(&copies[output], &models[output], inputs);
        if (models[output].learned && copy_learned(&copies[output], models[output].learned) != LGP_OK) {
            lgp_models_free(copies, outputs);
            return NULL;
        }
    }
    return copies;
}
