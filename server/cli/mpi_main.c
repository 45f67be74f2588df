/* localgp-mpi: `localgp predict` across the ranks of an MPI job.
 *
 * Rank 0 fits the model and sends it, with the rows, to the others. It then reads the queries a slice at a time,
 * hands a slice to each rank that is free, and writes the answers in order. It predicts slices too, and serves the
 * other ranks from the watch on its own workers. Only a bounded window of slices is in memory at once. */
#include <mpi.h>
#include <stdlib.h>

#include "api/design/describe.h"
#include "api/text/json.h"
#include "server/base/host.h"
#include "server/cli/predict_job.h"

#define SLICE_SECONDS 0.3
#define FIRST_SLICE 16

static int rank, ranks;

static void send_text(const lgp_text *text, int to) {
    MPI_Send(text->data, (int)text->size, MPI_BYTE, to, 0, MPI_COMM_WORLD);
}

static lgp_status receive_text(lgp_text *text, int from, lgp_error *error) {
    MPI_Status message;
    int size;
    MPI_Probe(from, 0, MPI_COMM_WORLD, &message);
    MPI_Get_count(&message, MPI_BYTE, &size);
    text->size = 0;
    if (!lgp_text_reserve(text, (size_t)size)) return lgp_no_memory(error);
    MPI_Recv(text->data, size, MPI_BYTE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    text->size = (size_t)size;
    return LGP_OK;
}

static void broadcast(void *data, size_t size) {
    const size_t most = 1 << 30; /* MPI counts in int. */
    for (size_t at = 0; at < size; at += most)
        MPI_Bcast((char *)data + at, (int)lgp_least(most, size - at), MPI_BYTE, 0, MPI_COMM_WORLD);
}

static lgp_status send_design(const lgp_emulator *emulator, lgp_error *error) {
    const lgp_design *design = emulator->design;
    lgp_text text = {0};
    json_t *head =
        json_pack("{s:O, s:O, s:I, s:o}", "inputs", emulator->inputs, "outputs", emulator->outputs, "rows",
                  (json_int_t)design->rows, "models", design->models ? lgp_models_to_json(design) : json_null());
    lgp_put_json(&text, head);
    json_decref(head);
    const lgp_status status = lgp_text_status(&text, error);
    for (int to = 1; to < ranks && status == LGP_OK; to++) send_text(&text, to);
    if (status == LGP_OK) broadcast(design->values, design->rows * lgp_design_width(design) * sizeof(double));
    lgp_text_free(&text);
    return status;
}

static lgp_status receive_rows(const json_t *head, lgp_emulator *emulator, lgp_error *error) {
    const json_t *models = json_object_get(head, "models");
    if (!emulator || json_array_extend(emulator->inputs, json_object_get(head, "inputs")) ||
        json_array_extend(emulator->outputs, json_object_get(head, "outputs")))
        return lgp_no_memory(error);
    const size_t rows = (size_t)json_number_value(json_object_get(head, "rows"));
    const size_t bytes =
        rows * (json_array_size(emulator->inputs) + json_array_size(emulator->outputs)) * sizeof(double);
    double *values = malloc(bytes);
    if (!values) return lgp_no_memory(error);
    broadcast(values, bytes);
    LGP_TRY(lgp_emulator_adopt(emulator, values, rows, error));
    return json_is_null(models) ? LGP_OK : lgp_models_from_json(models, emulator->design, error);
}

/* A slice is two messages, its points and its cells, and its answer is one. An empty slice ends the job. */
static lgp_status follow(predict_job *job, lgp_error *error) {
    lgp_points points = {0};
    lgp_text text = {0};
    json_t *head = NULL;
    lgp_status status = receive_text(&text, 0, error);
    if (status == LGP_OK) status = lgp_json_parse(text.data, text.size, &head, error);
    if (status == LGP_OK) status = receive_rows(head, job->emulator = lgp_emulator_new("design"), error);
    while (status == LGP_OK && (status = receive_text(&points.values, 0, error)) == LGP_OK && points.values.size) {
        points.count = points.values.size / sizeof(double) / job->emulator->design->inputs;
        text.size = 0;
        status = receive_text(&points.cells, 0, error);
        if (status == LGP_OK) status = predict_job_predict(job, &points, false, NULL, &text, error);
        if (status == LGP_OK) send_text(&text, 0);
    }
    json_decref(head);
    lgp_points_free(&points);
    lgp_text_free(&text);
    return status;
}

typedef struct {
    bool busy;
    size_t slice, size, points; /* The slice that it has; the size of its next; the size of this one. */
    double began;
} rank_state;

typedef struct {
    lgp_text csv;
    bool done;
} slot;

typedef struct {
    lgp_watch watch;
    predict_job *batch;
    rank_state *ranks;
    slot *slots;
    size_t window, read, written; /* In slices. */
    bool ended;
    lgp_points outgoing;
} mpi_leader;

/* Reads the rank's next slice, if there is one and the window has room. */
static lgp_status assign(mpi_leader *leader, rank_state *rank, lgp_points *points, lgp_error *error) {
    if (leader->ended || leader->read == leader->written + leader->window) return LGP_OK;
    const size_t size = predict_job_is_indivisible(leader->batch) ? SIZE_MAX
                        : rank->size                              ? rank->size
                                                                  : FIRST_SLICE;
    LGP_TRY(lgp_queries_read(&leader->batch->queries, size, points, error));
    leader->ended = points->count < size;
    if (points->count) *rank = (rank_state){true, leader->read++, size, points->count, now()};
    return LGP_OK;
}

/* Sizes the rank's next slice by its measured rate, and writes what has become contiguous. */
static lgp_status complete(mpi_leader *leader, rank_state *rank, lgp_error *error) {
    const double wanted = (double)rank->points * SLICE_SECONDS / (now() - rank->began);
    rank->busy = false;
    rank->size = (size_t)lgp_clamp(wanted, 1, fmin(4 * (double)rank->points, 100000));
    leader->slots[rank->slice % leader->window].done = true;
    for (slot *s; (s = &leader->slots[leader->written % leader->window])->done; leader->written++) {
        s->done = false;
        LGP_TRY(output_write(&leader->batch->out, &s->csv, error));
    }
    return LGP_OK;
}

static lgp_status serve_ranks(lgp_watch *watch, size_t done, lgp_error *error) {
    mpi_leader *leader = (mpi_leader *)watch;
    for (int other = 1; other < ranks; other++) {
        rank_state *rank = &leader->ranks[other];
        int answered = 0;
        if (rank->busy) MPI_Iprobe(other, 0, MPI_COMM_WORLD, &answered, MPI_STATUS_IGNORE);
        if (answered) LGP_TRY(receive_text(&leader->slots[rank->slice % leader->window].csv, other, error));
        if (answered) LGP_TRY(complete(leader, rank, error));
        if (rank->busy) continue;
        LGP_TRY(assign(leader, rank, &leader->outgoing, error));
        if (rank->busy) {
            send_text(&leader->outgoing.values, other);
            send_text(&leader->outgoing.cells, other);
        }
    }
    (void)done;
    return LGP_OK;
}

static lgp_status hand_out(mpi_leader *leader, lgp_points *own, lgp_error *error) {
    while (!leader->ended || leader->written < leader->read) {
        rank_state *self = &leader->ranks[0];
        LGP_TRY(
            assign(leader, self, own, error)); /* First, so that rank 0 has the slice that carries the header. */
        LGP_TRY(serve_ranks(&leader->watch, 0, error));
        if (!self->busy) continue;
        LGP_TRY(predict_job_predict(leader->batch, own, self->slice == 0, &leader->watch,
                                    &leader->slots[self->slice % leader->window].csv, error));
        LGP_TRY(complete(leader, self, error));
    }
    for (int other = 1; other < ranks; other++) send_text(&(lgp_text){0}, other);
    return LGP_OK;
}

static lgp_status lead(predict_job *job, lgp_error *error) {
    LGP_TRY(predict_job_load_design(job, error));
    LGP_TRY(predict_job_open_files(job, error));
    LGP_TRY(send_design(job->emulator, error));
    mpi_leader leader = {.watch = {serve_ranks, 0.002}, .batch = job, .window = 8 * (size_t)ranks};
    lgp_points own = {0};
    leader.ranks = calloc((size_t)ranks, sizeof *leader.ranks);

    leader.slots = calloc(leader.window, sizeof *leader.slots);
    const lgp_status status = leader.ranks && leader.slots ? hand_out(&leader, &own, error) : lgp_no_memory(error);
    for (size_t i = 0; leader.slots && i < leader.window; i++) lgp_text_free(&leader.slots[i].csv);
    free(leader.ranks);
    free(leader.slots);
    lgp_points_free(&leader.outgoing);
    lgp_points_free(&own);
    return status;
}

static lgp_status run(const program_flags *flags, lgp_error *error) {
    if (!flags->out) return lgp_fail(error, LGP_UNSUPPORTED, "-o FILE is needed");
    if (flags->request.timeout > 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "--timeout does not apply: use the scheduler's time limit");
    predict_job job;
    lgp_status status = predict_job_open(flags, &job, error);
    if (status == LGP_OK) status = rank == 0 ? lead(&job, error) : follow(&job, error);
    return predict_job_close(&job, status, error);
}

int main(int count, char **arguments) {
    static const cli_command job = {
        "localgp-mpi",
        PREDICT,
        2,
        2,
        "mpirun localgp-mpi DESIGN QUERIES -o FILE [flags]",
        "Predict at a table of points across the ranks of an MPI job, and write CSV.",
        "It is `localgp predict`, and on one kind of CPU writes the same bytes. Only rank 0 needs the files.\n"
        "Start one rank a node, unbound (mpirun --map-by node --bind-to none), so that each uses all of its\n"
        "node's cores and GPUs.",
        run};
    if (count == 2 && strcmp(arguments[1], "--version") == 0) return printf("localgp-mpi %s\n", lgp_version()) < 0;
    int level;
    MPI_Init_thread(&count, &arguments, MPI_THREAD_FUNNELED, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int status = command_main(&job, count - 1, arguments + 1);
    if (status != 0 && ranks > 1) MPI_Abort(MPI_COMM_WORLD, status); /* The others may be waiting for this rank. */
    MPI_Finalize();
    return status;
}
