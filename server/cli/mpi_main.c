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

static lgp_status send_design(const lgp_named *named, lgp_error *error) {
    const lgp_design *d = named->design;
    lgp_text text = {0};
    json_t *head = json_pack("{s:O, s:O, s:I, s:o}", "inputs", named->inputs, "outputs", named->outputs, "rows",
                             (json_int_t)d->rows, "models", d->models ? lgp_models_to_json(d) : json_null());
    lgp_put_json(&text, head);
    json_decref(head);
    const lgp_status status = lgp_text_status(&text, error);
    for (int to = 1; to < ranks && status == LGP_OK; to++) send_text(&text, to);
    if (status == LGP_OK) broadcast(d->values, d->rows * lgp_design_width(d) * sizeof(double));
    lgp_text_free(&text);
    return status;
}

static lgp_status receive_rows(const json_t *head, lgp_named *named, lgp_error *error) {
    const json_t *models = json_object_get(head, "models");
    if (!named || json_array_extend(named->inputs, json_object_get(head, "inputs")) ||
        json_array_extend(named->outputs, json_object_get(head, "outputs")))
        return lgp_no_memory(error);
    const size_t rows = (size_t)json_number_value(json_object_get(head, "rows"));
    const size_t bytes = rows * (json_array_size(named->inputs) + json_array_size(named->outputs)) * sizeof(double);
    double *values = malloc(bytes);
    if (!values) return lgp_no_memory(error);
    broadcast(values, bytes);
    LGP_TRY(lgp_named_adopt(named, values, rows, error));
    return json_is_null(models) ? LGP_OK : lgp_models_from_json(models, named->design, error);
}

/* A slice is two messages, its points and its cells, and its answer is one. An empty slice ends the job. */
static lgp_status follow(batch *b, lgp_error *error) {
    lgp_points points = {0};
    lgp_text text = {0};
    json_t *head = NULL;
    lgp_status status = receive_text(&text, 0, error);
    if (status == LGP_OK) status = lgp_json_parse(text.data, text.size, &head, error);
    if (status == LGP_OK) status = receive_rows(head, b->named = lgp_named_new("design"), error);
    while (status == LGP_OK && (status = receive_text(&points.values, 0, error)) == LGP_OK && points.values.size) {
        points.count = points.values.size / sizeof(double) / b->named->design->inputs, text.size = 0;
        status = receive_text(&points.cells, 0, error);
        if (status == LGP_OK) status = batch_predict(b, &points, false, NULL, &text, error);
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
    watch watch;
    batch *batch;
    rank_state *ranks;
    slot *slots;
    size_t window, read, written; /* In slices. */
    bool ended;
    lgp_points outgoing;
} leader;

/* Reads the rank's next slice, if there is one and the window has room. */
static lgp_status assign(leader *l, rank_state *r, lgp_points *points, lgp_error *error) {
    if (l->ended || l->read == l->written + l->window) return LGP_OK;
    const size_t size = batch_is_indivisible(l->batch) ? SIZE_MAX : r->size ? r->size : FIRST_SLICE;
    LGP_TRY(lgp_queries_read(&l->batch->queries, size, points, error));
    l->ended = points->count < size;
    if (points->count) *r = (rank_state){true, l->read++, size, points->count, now()};
    return LGP_OK;
}

/* Sizes the rank's next slice by its measured rate, and writes what has become contiguous. */
static lgp_status complete(leader *l, rank_state *r, lgp_error *error) {
    const double wanted = (double)r->points * SLICE_SECONDS / (now() - r->began);
    r->busy = false, r->size = (size_t)lgp_clamp(wanted, 1, fmin(4 * (double)r->points, 100000));
    l->slots[r->slice % l->window].done = true;
    for (slot *s; (s = &l->slots[l->written % l->window])->done; l->written++) {
        s->done = false;
        LGP_TRY(output_write(&l->batch->out, &s->csv, error));
    }
    return LGP_OK;
}

static lgp_status serve_ranks(watch *w, size_t done, lgp_error *error) {
    leader *l = (leader *)w;
    for (int other = 1; other < ranks; other++) {
        rank_state *r = &l->ranks[other];
        int answered = 0;
        if (r->busy) MPI_Iprobe(other, 0, MPI_COMM_WORLD, &answered, MPI_STATUS_IGNORE);
        if (answered) LGP_TRY(receive_text(&l->slots[r->slice % l->window].csv, other, error));
        if (answered) LGP_TRY(complete(l, r, error));
        if (r->busy) continue;
        LGP_TRY(assign(l, r, &l->outgoing, error));
        if (r->busy) send_text(&l->outgoing.values, other), send_text(&l->outgoing.cells, other);
    }
    (void)done;
    return LGP_OK;
}

static lgp_status hand_out(leader *l, lgp_points *own, lgp_error *error) {
    while (!l->ended || l->written < l->read) {
        rank_state *self = &l->ranks[0];
        LGP_TRY(assign(l, self, own, error)); /* First, so that rank 0 has the slice that carries the header. */
        LGP_TRY(serve_ranks(&l->watch, 0, error));
        if (!self->busy) continue;
        LGP_TRY(batch_predict(l->batch, own, self->slice == 0, &l->watch, &l->slots[self->slice % l->window].csv,
                              error));
        LGP_TRY(complete(l, self, error));
    }
    for (int other = 1; other < ranks; other++) send_text(&(lgp_text){0}, other);
    return LGP_OK;
}

static lgp_status lead(batch *b, lgp_error *error) {
    LGP_TRY(batch_load_design(b, error));
    LGP_TRY(batch_open_files(b, error));
    LGP_TRY(send_design(b->named, error));
    leader l = {.watch = {serve_ranks, 0.002}, .batch = b, .window = 8 * (size_t)ranks};
    lgp_points own = {0};
    l.ranks = calloc((size_t)ranks, sizeof *l.ranks), l.slots = calloc(l.window, sizeof *l.slots);
    const lgp_status status = l.ranks && l.slots ? hand_out(&l, &own, error) : lgp_no_memory(error);
    for (size_t i = 0; l.slots && i < l.window; i++) lgp_text_free(&l.slots[i].csv);
    free(l.ranks), free(l.slots);
    lgp_points_free(&l.outgoing), lgp_points_free(&own);
    return status;
}

static lgp_status run(const settings *s, lgp_error *error) {
    if (!s->out) return lgp_fail(error, LGP_UNSUPPORTED, "-o FILE is needed");
    if (s->request.timeout > 0)
        return lgp_fail(error, LGP_UNSUPPORTED, "--timeout does not apply: use the scheduler's time limit");
    batch b;
    lgp_status status = batch_open(s, &b, error);
    if (status == LGP_OK) status = rank == 0 ? lead(&b, error) : follow(&b, error);
    return batch_close(&b, status, error);
}

int main(int count, char **arguments) {
    static const command job = {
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
