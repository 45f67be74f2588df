/* The tensors of the Open Inference Protocol, in JSON or in its binary extension. */
#pragma once
#include "api/predict/answer.h"

/* Reads the one input, `points`. `binary` is what follows the JSON in the body. */
lgp_status lgp_tensor_points(const json_t *body, const char *binary, size_t binary_size,
                             const lgp_emulator *emulator, lgp_points *points, lgp_error *error);

/* Sets the request's options from `parameters`, and its extras from the outputs that are asked for. */
lgp_status lgp_tensor_options(const json_t *body, lgp_request *request, lgp_error *error);

/* Writes the JSON, sets *json_size, and appends the binary tensors. For a list of outputs, each tensor has a first
 * axis along them. */
lgp_status lgp_put_tensors(lgp_text *text, const json_t *body, const lgp_answers *answers, const json_t *warnings,
                           size_t *json_size, lgp_error *error);
