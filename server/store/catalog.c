#include "server/store/catalog.h"

#include <stdlib.h>

#include "api/text/json.h"
#include "core/src/fit/fit.h"
#include "server/base/log.h"

#define MAX_NOTES 20

/* A thread's exclusive right to change one design. It is held through a fit, during which others can be written. */
typedef struct claim {
    struct claim *next;
    const char *name;
} claim;

struct design_catalog {
    pthread_mutex_t store_lock; /* Held from a change in the database until the same change in memory. */
    design_store *store;
    bool stale;

    pthread_mutex_t lock; /* Guards the rest, and is never held for long. */
    pthread_cond_t released;
    claim *claims;
    lgp_text designs; /* Pointers, in order of name. */
};

static lgp_emulator **items(const lgp_text *list) { return (lgp_emulator **)list->data; }
static size_t item_count(const lgp_text *list) { return list->size / sizeof(lgp_emulator *); }

static void release_all(lgp_text *list) {
    for (size_t i = 0; i < item_count(list); i++) lgp_emulator_release(items(list)[i]);
    lgp_text_free(list);
}

lgp_status catalog_open(const char *path, bool read_only, design_catalog **opened, lgp_error *error) {
    design_catalog *catalog = *opened = calloc(1, sizeof *catalog);
    if (!catalog) return lgp_no_memory(error);
    pthread_mutex_init(&catalog->store_lock, NULL);
    pthread_mutex_init(&catalog->lock, NULL);
    pthread_cond_init(&catalog->released, NULL);
    return store_open(path, read_only, &catalog->store, error);
}

void catalog_close(design_catalog *catalog) {
    if (!catalog) return;
    release_all(&catalog->designs);
    store_close(catalog->store);
    free(catalog);
}

/* The place of the first design whose name is not before this one. */
static size_t place_of(const design_catalog *catalog, const char *name, bool *found) {
    size_t low = 0;
    size_t high = item_count(&catalog->designs);
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (strcmp(items(&catalog->designs)[middle]->name, name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    *found = low < item_count(&catalog->designs) && strcmp(items(&catalog->designs)[low]->name, name) == 0;
    return low;
}

/* A reference, or NULL. */
static lgp_emulator *find(design_catalog *catalog, const char *name) {
    bool found;
    pthread_mutex_lock(&catalog->lock);
    const size_t at = place_of(catalog, name, &found);
    lgp_emulator *emulator = found ? lgp_emulator_retain(items(&catalog->designs)[at]) : NULL;
    pthread_mutex_unlock(&catalog->lock);
    return emulator;
}

/* Makes sure that the next publish cannot fail. */
static lgp_status make_room(design_catalog *catalog, lgp_error *error) {
    pthread_mutex_lock(&catalog->lock);
    const bool made = lgp_text_reserve(&catalog->designs, sizeof(lgp_emulator *));
    catalog->designs.failed = false;
    pthread_mutex_unlock(&catalog->lock);
    return made ? LGP_OK : lgp_no_memory(error);
}

/* Serves `named` under the name, or nothing if it is NULL. */
static void publish(design_catalog *catalog, const char *name, lgp_emulator *emulator) {
    bool found;
    pthread_mutex_lock(&catalog->lock);
    const size_t at = place_of(catalog, name, &found);
    const size_t after = item_count(&catalog->designs) - at - found;
    lgp_emulator **list = items(&catalog->designs);
    lgp_emulator *old = found ? list[at] : NULL;
    if (after) memmove(list + at + (emulator != NULL), list + at + found, after * sizeof(lgp_emulator *));
    if (emulator) list[at] = lgp_emulator_retain(emulator);
    catalog->designs.size = (at + (emulator != NULL) + after) * sizeof(lgp_emulator *);
    pthread_mutex_unlock(&catalog->lock);
    lgp_emulator_release(old);
}

static lgp_status snapshot(design_catalog *catalog, lgp_text *list, lgp_error *error) {
    pthread_mutex_lock(&catalog->lock);
    lgp_put_bytes(list, catalog->designs.data, catalog->designs.size);
    for (size_t i = 0; i < item_count(list); i++) lgp_emulator_retain(items(list)[i]);
    pthread_mutex_unlock(&catalog->lock);
    return lgp_text_status(list, error);
}

lgp_status catalog_each(design_catalog *catalog, lgp_status (*visit)(const lgp_emulator *, void *, lgp_error *),
                        void *context, lgp_error *error) {
    lgp_text list = {0};
    lgp_status status = snapshot(catalog, &list, error);
    for (size_t i = 0; i < item_count(&list) && status == LGP_OK; i++)
        status = visit(items(&list)[i], context, error);
    release_all(&list);
    return status;
}

lgp_status catalog_get(design_catalog *catalog, const char *name, lgp_emulator **emulator, lgp_error *error) {
    if (name && (*emulator = find(catalog, name))) return LGP_OK;
    char choices[320] = "none is stored";
    pthread_mutex_lock(&catalog->lock);
    const size_t count = item_count(&catalog->designs);
    *emulator = !name && count == 1 ? lgp_emulator_retain(items(&catalog->designs)[0]) : NULL;
    for (size_t i = 0, used = 0; i < count && !*emulator; i++) {
        const bool full = used + LGP_NAME_SIZE + 8 > sizeof choices;
        used += (size_t)snprintf(
            choices + used, sizeof choices - used, "%s%s",
            i ? ", " : "the stored designs are: ", full ? "..." : items(&catalog->designs)[i]->name);
        if (full) break;
    }
    pthread_mutex_unlock(&catalog->lock);
    if (*emulator) return LGP_OK;
    if (name) return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%.80s'; %s", name, choices);
    if (count == 0)
        return lgp_fail(error, LGP_NOT_FOUND, "no design is stored: send a table to PUT /designs/{name}");
    return lgp_fail(error, LGP_INVALID, "design is missing; %s", choices);
}

static lgp_status load(design_catalog *catalog, const store_entry *entry, lgp_error *error) {
    lgp_emulator *emulator = find(catalog, entry->name);
    const bool current =
        emulator && emulator->version == entry->version && strcmp(emulator->digest.hex, entry->digest.hex) == 0;
    lgp_emulator_release(emulator);
    if (current) return LGP_OK;
    LGP_TRY(make_room(catalog, error));
    LGP_TRY(store_load(catalog->store, entry->name, &emulator, error));
    lgp_plan plan; /* Builds the first output's index now, so that no request waits for it. */
    if (lgp_plan_make(emulator->design, 0, NULL, 1, &plan, error) == LGP_OK) lgp_plan_free(&plan);
    publish(catalog, emulator->name, emulator);
    log_message("info", "loaded '%s', version %lld, with %zu rows", emulator->name, (long long)emulator->version,
                emulator->design->rows);
    lgp_emulator_release(emulator);
    return LGP_OK;
}

static int by_name(const void *name, const void *entry) { return strcmp(name, ((const store_entry *)entry)->name); }

static lgp_status reload(design_catalog *catalog, lgp_error *error) {
    lgp_text stored = {0};
    lgp_text served = {0};
    lgp_status status = store_list(catalog->store, &stored, error);
    if (status == LGP_OK) status = snapshot(catalog, &served, error);
    const size_t count = status == LGP_OK ? stored.size / sizeof(store_entry) : 0;
    for (size_t i = 0; i < item_count(&served); i++) {
        const char *name = items(&served)[i]->name;
        if (count == 0 || !bsearch(name, stored.data, count, sizeof(store_entry), by_name))
            publish(catalog, name, NULL);
    }
    release_all(&served);
    for (size_t i = 0; i < count; i++) {
        lgp_error own;
        const lgp_status loaded = load(catalog, (const store_entry *)stored.data + i, &own);
        if (loaded != LGP_OK && loaded != LGP_NOT_FOUND) {
            status = loaded;
            *error = own;
        }
    }
    lgp_text_free(&stored);
    return status;
}

lgp_status catalog_refresh(design_catalog *catalog, lgp_error *error) {
    bool changed;
    pthread_mutex_lock(&catalog->store_lock);
    lgp_status status = store_changed(catalog->store, &changed, error);
    if (status == LGP_OK && (changed || catalog->stale)) {
        status = reload(catalog, error);
        catalog->stale =
            status == LGP_NO_MEMORY || status == LGP_UNAVAILABLE; /* These may pass; damage will not. */
    }
    pthread_mutex_unlock(&catalog->store_lock);
    return status;
}

/* Waits for the design's other writers, then catches up with other processes. */
static void begin_change(design_catalog *catalog, claim *own, const char *name) {
    pthread_mutex_lock(&catalog->lock);
    for (const claim *other = catalog->claims; other;) {
        const bool taken = strcmp(other->name, name) == 0;
        if (taken) pthread_cond_wait(&catalog->released, &catalog->lock);
        other = taken ? catalog->claims : other->next;
    }
    *own = (claim){catalog->claims, name};
    catalog->claims = own;
    pthread_mutex_unlock(&catalog->lock);
    lgp_error error;
    if (catalog_refresh(catalog, &error) != LGP_OK) log_message("warning", "%s", error.message);
}

static void end_change(design_catalog *catalog, const claim *own) {
    pthread_mutex_lock(&catalog->lock);
    claim **link = &catalog->claims;
    while (*link != own) link = &(*link)->next;
    *link = own->next;
    pthread_cond_broadcast(&catalog->released);
    pthread_mutex_unlock(&catalog->lock);
}

static lgp_status save(design_catalog *catalog, lgp_emulator *emulator, size_t kept, const char *expected,
                       lgp_error *error) {
    pthread_mutex_lock(&catalog->store_lock);
    lgp_status status = make_room(catalog, error);
    if (status == LGP_OK) status = store_save(catalog->store, emulator, kept, expected, error);
    if (status == LGP_OK) publish(catalog, emulator->name, emulator);
    pthread_mutex_unlock(&catalog->store_lock);
    return status;
}

static lgp_status fit(lgp_emulator *emulator, lgp_runner *runner, lgp_error *error) {
    emulator->fitted_rows = emulator->design->rows;
    return lgp_fit_models(emulator->design, runner, error);
}

static bool same_content(const lgp_digest *a, const lgp_digest *b) { return strcmp(a->hex, b->hex) == 0; }

lgp_status catalog_put(design_catalog *catalog, lgp_emulator **emulator, const char *expected, lgp_runner *runner,
                       bool *created, lgp_error *error) {
    claim own;
    lgp_emulator *fresh = *emulator;
    begin_change(catalog, &own, fresh->name);
    lgp_emulator *other = find(catalog, fresh->name);
    *created = !other;
    lgp_status status = check_expected(fresh->name, other ? &other->digest : NULL, expected, error);
    if (status == LGP_OK && other && same_content(&other->digest, &fresh->digest) && other->appended == 0 &&
        json_equal(other->notes, fresh->notes)) {
        *emulator = other;
        other = fresh;
    } else if (status == LGP_OK) {
        fresh->upload_digest = fresh->digest;
        status = fit(fresh, runner, error);
        if (status == LGP_OK) status = save(catalog, fresh, 0, expected, error);
    }
    end_change(catalog, &own);
    lgp_emulator_release(other);
    return status;
}

/* A model says nothing of a column that was constant when it was fitted. */
static bool needs_refit(const lgp_emulator *old, const lgp_design *grown) {
    bool woken = false;
    for (size_t k = 0; k < lgp_design_width(grown); k++)
        woken |= old->design->columns[k].spread == 0 && grown->columns[k].spread > 0;
    return woken || catalog_refits_at(old, grown->rows);
}

static lgp_status grow(design_catalog *catalog, const lgp_emulator *old, const lgp_emulator *upload,
                       const lgp_rows *rows, lgp_runner *runner, lgp_emulator *grown, lgp_error *error) {
    if (!json_equal(old->inputs, upload->inputs) || !json_equal(old->outputs, upload->outputs))
        return lgp_fail(error, LGP_CHANGED, "'%s' was replaced by a design with other columns", old->name);
    const lgp_design *design = old->design;
    const size_t bytes = design->rows * lgp_design_width(design) * sizeof(double);
    if (!lgp_json_append_copies(grown->notes, old->notes) || !lgp_json_append_copies(grown->notes, upload->notes))
        return lgp_no_memory(error);
    while (json_array_size(grown->notes) > MAX_NOTES) json_array_remove(grown->notes, MAX_NOTES / 2);
    char *values = malloc(bytes + rows->bytes.size);
    if (!values) return lgp_no_memory(error);
    memcpy(values, design->values, bytes);
    memcpy(values + bytes, rows->bytes.data, rows->bytes.size);
    LGP_TRY(lgp_emulator_adopt(grown, (double *)values, design->rows + rows->count, error));
    grown->upload_digest = old->upload_digest;
    grown->appended = old->appended + rows->count;

    grown->fitted_rows = old->fitted_rows;
    LGP_TRY(needs_refit(old, grown->design) ? fit(grown, runner, error)
                                            : lgp_design_copy_models(grown->design, design, error));
    return save(catalog, grown, design->rows, old->digest.hex, error);
}

lgp_status catalog_append(design_catalog *catalog, const lgp_emulator *upload, const lgp_rows *rows,
                          const char *expected, lgp_runner *runner, lgp_emulator **grown, lgp_error *error) {
    lgp_status status = LGP_CHANGED;
    *grown = NULL;
    /* Another process may write between our reading and our saving. Then the rows go onto its version. */
    for (int attempt = 0; status == LGP_CHANGED && attempt < (expected ? 1 : 50); attempt++) {
        claim own;
        lgp_emulator *old = NULL;
        lgp_emulator_release(*grown);
        begin_change(catalog, &own, upload->name);
        status = (*grown = lgp_emulator_like(upload)) ? catalog_get(catalog, upload->name, &old, error)
                                                      : lgp_no_memory(error);
        if (status == LGP_OK) status = check_expected(old->name, &old->digest, expected, error);
        if (status == LGP_OK) status = grow(catalog, old, upload, rows, runner, *grown, error);
        end_change(catalog, &own);
        lgp_emulator_release(old);
    }
    return status;
}

lgp_status catalog_delete(design_catalog *catalog, const char *name, const char *expected, lgp_error *error) {
    claim own;
    begin_change(catalog, &own, name);
    pthread_mutex_lock(&catalog->store_lock);
    const lgp_status status = store_delete(catalog->store, name, expected, error);
    if (status == LGP_OK) publish(catalog, name, NULL);
    pthread_mutex_unlock(&catalog->store_lock);
    end_change(catalog, &own);
    return status;
}
