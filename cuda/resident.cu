#include "cuda/resident.cuh"

#include <stdlib.h>

#include "cuda/calls.cuh"

struct resident_index {
    lgp_attachment attachment;
    double *points, *boxes, *map;
    uint32_t *rows, *codes, *slots;
    size_t outputs;
    double **responses; /* By output: y, and after it the nugget factors if there are any. */
};

static void release(lgp_attachment *attachment) {
    resident_index *resident = reinterpret_cast<resident_index *>(attachment);
    const int device = attachment->device;
    void *const arrays[] = {resident->points, resident->boxes, resident->map,
                            resident->rows,   resident->codes, resident->slots};
    defer_failure(device, cudaSetDevice(device));
    for (void *array : arrays) {
        if (array) defer_failure(device, cudaFree(array));
    }
    for (size_t output = 0; output < resident->outputs; output++) {
        if (resident->responses[output]) defer_failure(device, cudaFree(resident->responses[output]));
    }
    free(resident);
}

/* The wait makes the copy visible to the other stream too, and lets the caller free the source. */
template <typename T>
static lgp_status upload(const T *host, size_t count, cudaStream_t stream, T **device, lgp_error *error) {
    void *memory = nullptr;
    CUDA_TRY(cudaMalloc(&memory, count * sizeof(T)));
    *device = static_cast<T *>(memory);
    CUDA_TRY(cudaMemcpyAsync(memory, host, count * sizeof(T), cudaMemcpyHostToDevice, stream));
    return CUDA(cudaStreamSynchronize(stream));
}

static lgp_status upload_index(const lgp_index *index, cudaStream_t stream, resident_index *resident,
                               lgp_error *error) {
    const lgp_kdtree &tree = index->tree;
    LGP_TRY(upload(tree.points, tree.count * tree.dim, stream, &resident->points, error));
    LGP_TRY(upload(tree.codes, tree.leaf_count * tree.dim * LGP_CODE_WORDS, stream, &resident->codes, error));
    LGP_TRY(upload(tree.boxes, (2 * tree.leaf_count - 1) * 2 * tree.dim, stream, &resident->boxes, error));
    LGP_TRY(upload(tree.rows, tree.count, stream, &resident->rows, error));
    LGP_TRY(upload(index->map_values, 2 * tree.dim, stream, &resident->map, error));
    uint32_t *slots = static_cast<uint32_t *>(calloc(index->design->rows, sizeof(uint32_t)));
    if (!slots) return lgp_no_memory(error);
    for (uint32_t slot = 0; slot < tree.count; slot++) slots[tree.rows[slot]] = slot;
    const lgp_status status = upload(slots, index->design->rows, stream, &resident->slots, error);
    free(slots);
    return status;
}

static lgp_status upload_response(const lgp_plan *plan, cudaStream_t stream, resident_index *resident,
                                  lgp_error *error) {
    const lgp_response &response = plan->response;
    const size_t rows = plan->index->design->rows;
    const size_t count = response.nugget_factor ? 2 * rows : rows;
    double *values = static_cast<double *>(malloc(count * sizeof(double)));
    if (!values) return lgp_no_memory(error);
    for (size_t i = 0; i < rows; i++) values[i] = lgp_response_at(&response, i);
    if (response.nugget_factor) memcpy(values + rows, response.nugget_factor, rows * sizeof(double));
    const lgp_status status = upload(values, count, stream, &resident->responses[plan->output], error);
    free(values);
    return status;
}

static resident_index *new_resident(int device, size_t outputs, const char *problem) {
    auto *resident = static_cast<resident_index *>(calloc(1, sizeof(resident_index) + outputs * sizeof(double *)));
    if (!resident) return nullptr;
    resident->attachment = lgp_attachment{nullptr, device, problem, release};
    resident->outputs = outputs;
    resident->responses = reinterpret_cast<double **>(resident + 1);
    return resident;
}

bool is_too_large(const lgp_index *index, int device) {
    const lgp_attachment *attachment = lgp_index_attachment(index, device);
    return attachment && attachment->problem;
}

static lgp_status attach_index(const lgp_plan *plan, int device, cudaStream_t stream, lgp_error *error) {
    resident_index *resident = new_resident(device, plan->design->outputs, nullptr);
    if (!resident) return lgp_no_memory(error);
    const lgp_status status = upload_index(plan->index, stream, resident, error);
    if (status == LGP_OK) {
        lgp_index_attach(plan->index, &resident->attachment);
    } else {
        release(&resident->attachment);
    }
    return status;
}

static resident_index *resident_of(const lgp_plan *plan, int device) {
    return reinterpret_cast<resident_index *>(lgp_index_attachment(plan->index, device));
}

static lgp_status copy_what_is_missing(const lgp_plan *plan, int device, cudaStream_t stream, lgp_error *error) {
    if (!resident_of(plan, device)) LGP_TRY(attach_index(plan, device, stream, error));
    resident_index *resident = resident_of(plan, device);
    return resident->responses[plan->output] ? LGP_OK : upload_response(plan, stream, resident, error);
}

lgp_status make_resident(const lgp_plan *plan, int device, cudaStream_t stream, launch_arguments *launch,
                         lgp_error *error) {
    static const char problem[] = "the design does not fit in a GPU's memory, so that GPU leaves it to the CPU";
    if (is_too_large(plan->index, device)) return lgp_fail(error, LGP_NO_MEMORY, "%s", problem);
    const lgp_status status = copy_what_is_missing(plan, device, stream, error);
    if (status == LGP_NO_MEMORY) {
        resident_index *refusal = new_resident(device, 0, problem);
        if (refusal) lgp_index_attach(plan->index, &refusal->attachment);
    }
    LGP_TRY(status);

    const resident_index *resident = resident_of(plan, device);
    const lgp_kdtree &tree = plan->index->tree;
    launch->tree = lgp_kdtree{tree.count,     tree.dim,        tree.leaf_count, resident->points,
                              resident->rows, resident->codes, resident->boxes};
    launch->map = lgp_input_map{tree.dim, resident->map, resident->map + tree.dim};
    launch->slots = resident->slots;
    launch->y = resident->responses[plan->output];
    launch->nugget_factor = plan->response.nugget_factor ? launch->y + plan->design->rows : nullptr;
    return LGP_OK;
}
