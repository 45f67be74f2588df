/* localgp-mpi: `localgp predict` across the ranks of an MPI job.
 *
 * The leader, rank 0, fits the model and sends it, with the rows, to the others. It then reads the queries a part
 * at a time, hands a part to each rank that is free, and writes the answers in order. It predicts parts too, and
 * serves the other ranks from the watch on its own workers. Only a bounded window of parts is in memory at once.
 *
 * A part is two messages, its points and its cells, and its answer is one. A part with no points ends the job. */
#include <mpi.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/design/adopt.h"
#include "api/design/model_json.h"
#include "core/src/base/blas.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/design_build.h"
#include "server/cli/predict_job.h"

#define LEADER 0
#define PART_SECONDS 0.3
#define FIRST_PART 16
#define MOST_GROWTH 4 /* From one of a rank's parts to its next. */
#define LARGEST_PART 100000
#define PARTS_A_RANK 8 /* In the window. */
#define SERVE_SECONDS 0.002

static int own_rank(void) {
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    return rank;
}

static int rank_count(void) {
    int count;
    MPI_Comm_size(MPI_COMM_WORLD, &count);
    return count;
}

static void send_bytes(const void *data, size_t size, int to) {
    MPI_Send(data, (int)size, MPI_BYTE, to, 0, MPI_COMM_WORLD);
}

/* Waits for a message, and returns its size. */
static size_t await_bytes(int from) {
    MPI_Status message;
    int size;
    MPI_Probe(from, 0, MPI_COMM_WORLD, &message);
    MPI_Get_count(&message, MPI_BYTE, &size);
    return (size_t)size;
}

static void receive_bytes(void *data, size_t size, int from) {
    MPI_Recv(data, (int)size, MPI_BYTE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static lgp_status receive_text(lgp_text *text, int from, lgp_error *error) {
    const size_t size = await_bytes(from);
    lgp_text_clear(text);
    if (!lgp_text_reserve(text, size)) return lgp_no_memory(error);
    receive_bytes(text->data, size, from);
    text->size = size;
    return LGP_OK;
}

static void broadcast(void *data, size_t size) {
    const size_t most = 1 << 30; /* MPI counts in int. */
    for (size_t at = 0; at < size; at += most)
        MPI_Bcast((char *)data + at, (int)lgp_least(most, size - at), MPI_BYTE, LEADER, MPI_COMM_WORLD);
}

static lgp_status send_design(const lgp_emulator *emulator, lgp_error *error) {
    const lgp_design *design = emulator->design;
    lgp_text text = {0};
    lgp_put_model_text(&text, emulator);
    json_t *head =
        json_pack("{s:o, s:O, s:O, s:O, s:I, s:I, s:o}", "columns", lgp_columns_to_json(emulator), "settings",
                  emulator->settings, "inputs", emulator->inputs, "outputs", emulator->outputs, "rows",
                  (json_int_t)design->rows, "fitted_rows", (json_int_t)emulator->fitted_rows, "models",
                  text.failed ? NULL : json_loads(text.data, 0, NULL));
    lgp_text_clear(&text);
    lgp_put_json(&text, head);
    json_decref(head);
    const lgp_status status = lgp_text_status(&text, error);
    if (status != LGP_OK) goto done;
    for (int rank = LEADER + 1; rank < rank_count(); rank++) send_bytes(text.data, text.size, rank);
    broadcast(design->values, design->rows * lgp_design_width(design) * sizeof(double));
done:
    lgp_text_free(&text);
    return status;
}

static lgp_status receive_rows(predict_job *job, const json_t *head, lgp_error *error) {
    lgp_emulator *emulator = lgp_emulator_new("design");
    job->emulator = emulator;
    if (!emulator || lgp_columns_from_json(emulator, json_object_get(head, "columns")) != LGP_OK ||
        !lgp_json_append_copies(emulator->inputs, json_object_get(head, "inputs")) ||
        !lgp_json_append_copies(emulator->outputs, json_object_get(head, "outputs")) ||
        !lgp_json_set_copies(emulator->settings, json_object_get(head, "settings")))
        return lgp_no_memory(error);
    const size_t rows = (size_t)json_number_value(json_object_get(head, "rows"));
    const size_t bytes = rows * lgp_emulator_width(emulator) * sizeof(double);
    double *values = malloc(bytes);
    if (!values) return lgp_no_memory(error);
    broadcast(values, bytes);
    emulator->fitted_rows = (size_t)json_number_value(json_object_get(head, "fitted_rows"));
    LGP_TRY(lgp_emulator_adopt(emulator, values, rows, error));
    lgp_design_use_index_cache(emulator->design, job->indexes);

    LGP_TRY(lgp_read_model(emulator, json_object_get(head, "models"), NULL, error));
    pool_runner workers = pool_as_runner(job->pool, NULL, NULL);
    return lgp_prepare(emulator->design, &workers.runner, error);
}

static lgp_status receive_design(predict_job *job, lgp_text *text, lgp_error *error) {
    json_t *head;
    LGP_TRY(receive_text(text, LEADER, error));
    LGP_TRY(lgp_json_parse(text->data, text->size, &head, error));
    const lgp_status status = receive_rows(job, head, error);
    json_decref(head);
    return status;
}

static lgp_status receive_points(lgp_rows *points, size_t inputs, lgp_error *error) {
    const size_t bytes = await_bytes(LEADER);
    const size_t count = bytes / sizeof(double) / inputs;
    double *room;
    points->count = 0;
    LGP_TRY(lgp_rows_reserve(points, count, inputs, &room, error));
    receive_bytes(room, bytes, LEADER);
    points->count = count;
    return LGP_OK;
}

static lgp_status answer_parts(predict_job *job, lgp_points *points, lgp_text *text, lgp_error *error) {
    LGP_TRY(receive_design(job, text, error));
    for (;;) {
        LGP_TRY(receive_points(&points->rows, job->emulator->design->inputs, error));
        if (points->rows.count == 0) return LGP_OK;
        LGP_TRY(receive_text(&points->cells, LEADER, error));
        lgp_text_clear(text);
        LGP_TRY(predict_job_predict(job, points, false, NULL, text, error));
        send_bytes(text->data, text->size, LEADER);
    }
}

static lgp_status follow(predict_job *job, lgp_error *error) {
    lgp_points points = {0};
    lgp_text text = {0};
    const lgp_status status = answer_parts(job, &points, &text, error);
    lgp_points_free(&points);
    lgp_text_free(&text);
    return status;
}

typedef struct {
    size_t next_size;
    bool busy;
    size_t part, points; /* The number of the part that it has, and that part's size. */
    double began;
} rank_state;

typedef struct {
    lgp_text csv;
    bool done;
} window_slot;

typedef struct {
    lgp_watch watch;
    predict_job *job;
    int rank_count;
    rank_state *ranks;
    window_slot *slots;
    size_t window, read, written; /* In parts. */
    bool all_read;
    lgp_points own, outgoing;
} mpi_leader;

static window_slot *slot_of(const mpi_leader *leader, size_t part) { return &leader->slots[part % leader->window]; }

/* Reads the rank's next part, if there is one and the window has room. */
static lgp_status assign(mpi_leader *leader, rank_state *rank, lgp_points *points, lgp_error *error) {
    if (leader->all_read || leader->read == leader->written + leader->window) return LGP_OK;
    const size_t size = predict_job_is_indivisible(leader->job) ? SIZE_MAX : rank->next_size;
    LGP_TRY(lgp_queries_read(&leader->job->queries, size, points, error));
    leader->all_read = points->rows.count < size;
    if (points->rows.count == 0) return LGP_OK;
    rank->busy = true;
    rank->part = leader->read++;
    rank->points = points->rows.count;
    rank->began = now();
    return LGP_OK;
}

/* Sizes the rank's next part by its measured rate, and writes what has become contiguous. */
static lgp_status complete(mpi_leader *leader, rank_state *rank, lgp_error *error) {
    const double wanted = (double)rank->points * PART_SECONDS / (now() - rank->began);
    rank->next_size = (size_t)lgp_clamp(wanted, 1, fmin(MOST_GROWTH * (double)rank->points, LARGEST_PART));
    rank->busy = false;
    slot_of(leader, rank->part)->done = true;
    while (slot_of(leader, leader->written)->done) {
        window_slot *slot = slot_of(leader, leader->written++);
        slot->done = false;
        LGP_TRY(output_write(&leader->job->out, &slot->csv, error));
    }
    return LGP_OK;
}

static lgp_status serve_rank(mpi_leader *leader, int number, lgp_error *error) {
    rank_state *rank = &leader->ranks[number];
    if (rank->busy) {
        int answered = 0;
        MPI_Iprobe(number, 0, MPI_COMM_WORLD, &answered, MPI_STATUS_IGNORE);
        if (!answered) return LGP_OK;
        LGP_TRY(receive_text(&slot_of(leader, rank->part)->csv, number, error));
        LGP_TRY(complete(leader, rank, error));
    }
    const lgp_points *part = &leader->outgoing;
    LGP_TRY(assign(leader, rank, &leader->outgoing, error));
    if (!rank->busy) return LGP_OK;
    send_bytes(part->rows.values, part->rows.count * leader->job->emulator->design->inputs * sizeof(double),
               number);
    send_bytes(part->cells.data, part->cells.size, number);
    return LGP_OK;
}

static lgp_status serve_ranks(lgp_watch *watch, size_t points_done, lgp_error *error) {
    (void)points_done;
    mpi_leader *leader = LGP_CONTAINER(watch, mpi_leader, watch);
    for (int number = LEADER + 1; number < leader->rank_count; number++) LGP_TRY(serve_rank(leader, number, error));
    return LGP_OK;
}

static lgp_status hand_out(mpi_leader *leader, lgp_error *error) {
    rank_state *self = &leader->ranks[LEADER];
    for (int number = 0; number < leader->rank_count; number++) leader->ranks[number].next_size = FIRST_PART;
    while (!leader->all_read || leader->written < leader->read) {
        /* The leader is first, so it has the part that carries the header. */
        LGP_TRY(assign(leader, self, &leader->own, error));
        LGP_TRY(serve_ranks(&leader->watch, 0, error));
        if (!self->busy) continue;
        lgp_text *csv = &slot_of(leader, self->part)->csv;
        LGP_TRY(predict_job_predict(leader->job, &leader->own, self->part == 0, &leader->watch, csv, error));
        LGP_TRY(complete(leader, self, error));
    }
    for (int number = LEADER + 1; number < leader->rank_count; number++) send_bytes(NULL, 0, number);
    return LGP_OK;
}

static lgp_status lead(predict_job *job, lgp_error *error) {
    LGP_TRY(predict_job_load_design(job, error));
    LGP_TRY(predict_job_open_files(job, error));
    LGP_TRY(send_design(job->emulator, error));

    mpi_leader leader = {
        .watch = {.check = serve_ranks, .interval = SERVE_SECONDS}, .job = job, .rank_count = rank_count()};
    leader.window = PARTS_A_RANK * (size_t)leader.rank_count;
    leader.ranks = calloc((size_t)leader.rank_count, sizeof *leader.ranks);
    leader.slots = calloc(leader.window, sizeof *leader.slots);
    const lgp_status status = leader.ranks && leader.slots ? hand_out(&leader, error) : lgp_no_memory(error);
    for (size_t i = 0; leader.slots && i < leader.window; i++) lgp_text_free(&leader.slots[i].csv);
    free(leader.ranks);
    free(leader.slots);
    lgp_points_free(&leader.outgoing);
    lgp_points_free(&leader.own);
    return status;
}

static lgp_status check_placement(const program_flags *flags, lgp_error *error) {
    const char *tasks = getenv("SLURM_STEP_NUM_TASKS");
    if (rank_count() == 1 && tasks && strtol(tasks, NULL, 10) > 1)
        return lgp_fail(
            error, LGP_UNSUPPORTED,
            "srun started %.20s tasks that do not know of each other, and each would do the whole job: use "
            "mpirun, or srun --mpi=pmix",
            tasks);
    MPI_Comm node;
    int neighbours;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &neighbours);
    MPI_Comm_free(&node);
    if (own_rank() == LEADER && neighbours > 1 &&
        (size_t)neighbours * flags->threads > (size_t)sysconf(_SC_NPROCESSORS_ONLN))
        fprintf(stderr,
                "localgp: warning: %d ranks share a node, each with the whole design and %zu threads: start one a "
                "node, with mpirun --map-by ppr:1:node --bind-to none\n",
                neighbours, flags->threads);
    return LGP_OK;
}

static lgp_status run(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    if (!flags->out) return lgp_fail(error, LGP_UNSUPPORTED, "-o FILE is needed");
    if (flags->request.timeout > 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "--timeout does not apply: use the scheduler's time limit");
    LGP_TRY(check_placement(flags, error));
    predict_job job;
    lgp_status status = predict_job_open(flags, indexes, &job, error);
    if (status != LGP_OK) goto done;
    status = own_rank() == LEADER ? lead(&job, error) : follow(&job, error);
done:
    return predict_job_close(&job, status, error);
}

static const cli_command command = {
    .name = "localgp-mpi",
    .id = PREDICT,
    .least_operands = 2,
    .most_operands = 2,
    .usage = "mpirun localgp-mpi DESIGN QUERIES -o FILE [flags]",
    .summary = "Predict at a table of points across the ranks of an MPI job, and write CSV.",
    .details =
        "It is `localgp predict`, and on one kind of CPU writes the same bytes. Only rank 0 needs the files.\n"
        "Start one rank a node, unbound (mpirun --map-by ppr:1:node --bind-to none), so that each uses all of its\n"
        "node's cores and GPUs.",
    .run = run};

int main(int count, char **arguments) {
    lgp_blas_correct_fallback();
    if (count == 2 && strcmp(arguments[1], "--version") == 0) return printf("localgp-mpi %s\n", lgp_version()) < 0;
    int level;
    MPI_Init_thread(&count, &arguments, MPI_THREAD_FUNNELED, &level);
    const int status = command_main(&command, count - 1, arguments + 1);
    if (status != 0 && rank_count() > 1)
        MPI_Abort(MPI_COMM_WORLD, status); /* The others may be waiting for this rank. */
    MPI_Finalize();
    return status;
}
