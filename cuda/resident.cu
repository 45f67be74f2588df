#include "cuda/resident.cuh"

#include <stdlib.h>

#include "cuda/calls.cuh"

#define FIRST_WAIT 8 /* Batches. */
#define LONGEST_WAIT 1024

struct resident_index {
    lgp_attachment attachment;
    int last_wait, wait_left; /* The second is changed atomically. */
    double *points, *boxes, *map;
    uint32_t *rows, *codes, *slots;
    size_t outputs;
    double **responses; /* By output: y, and after it the nugget factors if there are any. */
};

/* Frees what it holds on the device. */
static void empty(resident_index *resident) {
    const int device = resident->attachment.device;
    double **reals[] = {&resident->points, &resident->boxes, &resident->map};
    uint32_t **wholes[] = {&resident->rows, &resident->codes, &resident->slots};
    const auto discard = [device](auto **array) {
        if (*array) defer_failure(device, cudaFree(*array));
        *array = nullptr;
    };
    defer_failure(device, cudaSetDevice(device));
    for (double **array : reals) discard(array);
    for (uint32_t **array : wholes) discard(array);
    for (size_t output = 0; output < resident->outputs; output++) discard(&resident->responses[output]);
}

static void release(lgp_attachment *attachment) {
    empty(reinterpret_cast<resident_index *>(attachment));
    free(attachment);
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
    const size_t count = tree.count + tree.loose;
    LGP_TRY(upload(tree.points, count * tree.dim, stream, &resident->points, error));
    LGP_TRY(upload(tree.codes, tree.leaf_count * tree.dim * LGP_CODE_WORDS, stream, &resident->codes, error));
    LGP_TRY(upload(tree.boxes, (2 * tree.leaf_count - 1) * 2 * tree.dim, stream, &resident->boxes, error));
    LGP_TRY(upload(tree.rows, count, stream, &resident->rows, error));
    LGP_TRY(upload(index->map_values, 2 * tree.dim, stream, &resident->map, error));
    uint32_t *slots = static_cast<uint32_t *>(calloc(index->design->rows, sizeof(uint32_t)));
    if (!slots) return lgp_no_memory(error);
    for (uint32_t slot = 0; slot < count; slot++) slots[tree.rows[slot]] = slot;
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

static resident_index *resident_of(const lgp_index *index, int device) {
    return reinterpret_cast<resident_index *>(lgp_index_attachment(index, device));
}

static resident_index *attach_resident(lgp_index *index, int device) {
    const size_t outputs = index->design->outputs;
    auto *resident = static_cast<resident_index *>(calloc(1, sizeof(resident_index) + outputs * sizeof(double *)));
    if (!resident) return nullptr;
    resident->attachment = lgp_attachment{nullptr, device, nullptr, release};
    resident->outputs = outputs;
    resident->responses = reinterpret_cast<double **>(resident + 1);
    lgp_index_attach(index, &resident->attachment);
    return resident;
}

bool is_waiting_for_room(const lgp_index *index, int device) {
    resident_index *resident = resident_of(index, device);
    if (!resident || __atomic_load_n(&resident->wait_left, __ATOMIC_RELAXED) <= 0) return false;
    __atomic_fetch_sub(&resident->wait_left, 1, __ATOMIC_RELAXED);
    return true;
}

static void note_outcome(resident_index *resident, lgp_status status) {
    const char *problem = "the design does not fit in a GPU's memory, so for now that GPU leaves it to the CPU";
    if (status == LGP_NO_MEMORY) {
        empty(resident);
        resident->last_wait =
            resident->last_wait ? (int)lgp_least(2 * resident->last_wait, LONGEST_WAIT) : FIRST_WAIT;
    } else {
        problem = nullptr;
        resident->last_wait = 0;
    }
    __atomic_store_n(&resident->wait_left, resident->last_wait, __ATOMIC_RELAXED);
    __atomic_store_n(&resident->attachment.problem, problem, __ATOMIC_RELAXED);
}

static lgp_status copy_what_is_missing(const lgp_plan *plan, cudaStream_t stream, resident_index *resident,
                                       lgp_error *error) {
    if (!resident->slots) LGP_TRY(upload_index(plan->index, stream, resident, error));
    return resident->responses[plan->output] ? LGP_OK : upload_response(plan, stream, resident, error);
}

lgp_status make_resident(const lgp_plan *plan, int device, cudaStream_t stream, launch_arguments *launch,
                         lgp_error *error) {
    resident_index *resident = resident_of(plan->index, device);
    if (!resident) resident = attach_resident(plan->index, device);
    if (!resident) return lgp_no_memory(error);
    const lgp_status status = copy_what_is_missing(plan, stream, resident, error);
    note_outcome(resident, status);
    LGP_TRY(status);
    const lgp_kdtree &tree = plan->index->tree;
    launch->tree = lgp_kdtree{tree.count,      tree.dim,        tree.leaf_count, resident->points, resident->rows,
                              resident->codes, resident->boxes, tree.loose,      nullptr,          nullptr};
    launch->map = lgp_input_map{tree.dim, resident->map, resident->map + tree.dim};
    launch->slots = resident->slots;
    launch->y = resident->responses[plan->output];
    launch->nugget_factor = plan->response.nugget_factor ? launch->y + plan->design->rows : nullptr;
    return LGP_OK;
}
