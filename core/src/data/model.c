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

lgp_model *lgp_models_copy(const lgp_model *models, size_t outputs, size_t inputs) {
    lgp_model *copies = lgp_models_new(outputs, inputs);
    if (!copies) return NULL;
    for (size_t output = 0; output < outputs; output++) {
        lgp_model copy = models[output];
        copy.scales = memcpy(copies[output].scales, copy.scales, inputs * sizeof(double));
        copy.importance = memcpy(copies[output].importance, copy.importance, inputs * sizeof(double));
        copies[output] = copy;
    }
    return copies;
}
