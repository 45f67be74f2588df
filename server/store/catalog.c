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

struct catalog {
    pthread_mutex_t store_lock; /* Held from a change in the database until the same change in memory. */
    store *store;
    bool stale;

    pthread_mutex_t lock; /* Guards the rest, and is never held for long. */
    pthread_cond_t released;
    claim *claims;
    lgp_text designs; /* Pointers, in order of name. */
};

static lgp_named **items(const lgp_text *list) { return (lgp_named **)list->data; }
static size_t item_count(const lgp_text *list) { return list->size / sizeof(lgp_named *); }

static void release_all(lgp_text *list) {
    for (size_t i = 0; i < item_count(list); i++) lgp_named_release(items(list)[i]);
    lgp_text_free(list);
}

lgp_status catalog_open(const char *path, bool read_only, catalog **opened, lgp_error *error) {
    catalog *c = *opened = calloc(1, sizeof *c);
    if (!c) return lgp_no_memory(error);
    pthread_mutex_init(&c->store_lock, NULL);
    pthread_mutex_init(&c->lock, NULL);
    pthread_cond_init(&c->released, NULL);
    return store_open(path, read_only, &c->store, error);
}

void catalog_close(catalog *c) {
    if (!c) return;
    release_all(&c->designs);
    store_close(c->store);
    free(c);
}

/* The place of the first design whose name is not before this one. */
static size_t place_of(const catalog *c, const char *name, bool *found) {
    size_t low = 0, high = item_count(&c->designs);
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (strcmp(items(&c->designs)[middle]->name, name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    *found = low < item_count(&c->designs) && strcmp(items(&c->designs)[low]->name, name) == 0;
    return low;
}

/* A reference, or NULL. */
static lgp_named *find(catalog *c, const char *name) {
    bool found;
    pthread_mutex_lock(&c->lock);
    const size_t at = place_of(c, name, &found);
    lgp_named *named = found ? lgp_named_share(items(&c->designs)[at]) : NULL;
    pthread_mutex_unlock(&c->lock);
    return named;
}

/* Makes sure that the next publish cannot fail. */
static lgp_status make_room(catalog *c, lgp_error *error) {
    pthread_mutex_lock(&c->lock);
    const bool made = lgp_text_reserve(&c->designs, sizeof(lgp_named *));
    c->designs.failed = false;
    pthread_mutex_unlock(&c->lock);
    return made ? LGP_OK : lgp_no_memory(error);
}

/* Serves `named` under the name, or nothing if it is NULL. */
static void publish(catalog *c, const char *name, lgp_named *named) {
    bool found;
    pthread_mutex_lock(&c->lock);
    const size_t at = place_of(c, name, &found), after = item_count(&c->designs) - at - found;
    lgp_named **list = items(&c->designs), *old = found ? list[at] : NULL;
    if (after) memmove(list + at + (named != NULL), list + at + found, after * sizeof(lgp_named *));
    if (named) list[at] = lgp_named_share(named);
    c->designs.size = (at + (named != NULL) + after) * sizeof(lgp_named *);
    pthread_mutex_unlock(&c->lock);
    lgp_named_release(old);
}

static lgp_status snapshot(catalog *c, lgp_text *list, lgp_error *error) {
    pthread_mutex_lock(&c->lock);
    lgp_put_bytes(list, c->designs.data, c->designs.size);
    for (size_t i = 0; i < item_count(list); i++) lgp_named_share(items(list)[i]);
    pthread_mutex_unlock(&c->lock);
    return lgp_text_status(list, error);
}

lgp_status catalog_each(catalog *c, lgp_status (*visit)(const lgp_named *, void *, lgp_error *), void *context,
                        lgp_error *error) {
    lgp_text list = {0};
    lgp_status status = snapshot(c, &list, error);
    for (size_t i = 0; i < item_count(&list) && status == LGP_OK; i++)
        status = visit(items(&list)[i], context, error);
    release_all(&list);
    return status;
}

lgp_status catalog_get(catalog *c, const char *name, lgp_named **named, lgp_error *error) {
    if (name && (*named = find(c, name))) return LGP_OK;
    char choices[320] = "none is stored";
    pthread_mutex_lock(&c->lock);
    const size_t count = item_count(&c->designs);
    *named = !name && count == 1 ? lgp_named_share(items(&c->designs)[0]) : NULL;
    for (size_t i = 0, used = 0; i < count && !*named; i++) {
        const bool full = used + LGP_NAME_SIZE + 8 > sizeof choices;
        used += (size_t)snprintf(choices + used, sizeof choices - used, "%s%s",
                                 i ? ", " : "the stored designs are: ", full ? "..." : items(&c->designs)[i]->name);
        if (full) break;
    }
    pthread_mutex_unlock(&c->lock);
    if (*named) return LGP_OK;
    if (name) return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%.80s'; %s", name, choices);
    if (count == 0)
        return lgp_fail(error, LGP_NOT_FOUND, "no design is stored: send a table to PUT /designs/{name}");
    return lgp_fail(error, LGP_INVALID, "design is missing; %s", choices);
}

static lgp_status load(catalog *c, const store_entry *entry, lgp_error *error) {
    lgp_named *named = find(c, entry->name);
    const bool current =
        named && named->version == entry->version && strcmp(named->digest.hex, entry->digest.hex) == 0;
    lgp_named_release(named);
    if (current) return LGP_OK;
    LGP_TRY(make_room(c, error));
    LGP_TRY(store_load(c->store, entry->name, &named, error));
    lgp_plan plan; /* Builds the first output's index now, so that no request waits for it. */
    if (lgp_plan_make(named->design, 0, NULL, 1, &plan, error) == LGP_OK) lgp_plan_free(&plan);
    publish(c, named->name, named);
    log_message("info", "loaded '%s', version %lld, with %zu rows", named->name, (long long)named->version,
                named->design->rows);
    lgp_named_release(named);
    return LGP_OK;
}

static int by_name(const void *name, const void *entry) { return strcmp(name, ((const store_entry *)entry)->name); }

static lgp_status reload(catalog *c, lgp_error *error) {
    lgp_text stored = {0}, served = {0};
    lgp_status status = store_list(c->store, &stored, error);
    if (status == LGP_OK) status = snapshot(c, &served, error);
    const size_t count = status == LGP_OK ? stored.size / sizeof(store_entry) : 0;
    for (size_t i = 0; i < item_count(&served); i++) {
        const char *name = items(&served)[i]->name;
        if (count == 0 || !bsearch(name, stored.data, count, sizeof(store_entry), by_name)) publish(c, name, NULL);
    }
    release_all(&served);
    for (size_t i = 0; i < count; i++) {
        lgp_error own;
        const lgp_status loaded = load(c, (const store_entry *)stored.data + i, &own);
        if (loaded != LGP_OK && loaded != LGP_NOT_FOUND) status = loaded, *error = own;
    }
    lgp_text_free(&stored);
    return status;
}

lgp_status catalog_refresh(catalog *c, lgp_error *error) {
    bool changed;
    pthread_mutex_lock(&c->store_lock);
    lgp_status status = store_changed(c->store, &changed, error);
    if (status == LGP_OK && (changed || c->stale)) {
        status = reload(c, error);
        c->stale = status == LGP_NO_MEMORY || status == LGP_UNAVAILABLE; /* These may pass; damage will not. */
    }
    pthread_mutex_unlock(&c->store_lock);
    return status;
}

/* Waits for the design's other writers, then catches up with other processes. */
static void begin_change(catalog *c, claim *own, const char *name) {
    pthread_mutex_lock(&c->lock);
    for (const claim *other = c->claims; other;) {
        const bool taken = strcmp(other->name, name) == 0;
        if (taken) pthread_cond_wait(&c->released, &c->lock);
        other = taken ? c->claims : other->next;
    }
    *own = (claim){c->claims, name};
    c->claims = own;
    pthread_mutex_unlock(&c->lock);
    lgp_error error;
    if (catalog_refresh(c, &error) != LGP_OK) log_message("warning", "%s", error.message);
}

static void end_change(catalog *c, const claim *own) {
    pthread_mutex_lock(&c->lock);
    claim **link = &c->claims;
    while (*link != own) link = &(*link)->next;
    *link = own->next;
    pthread_cond_broadcast(&c->released);
    pthread_mutex_unlock(&c->lock);
}

static lgp_status save(catalog *c, lgp_named *named, size_t kept, const char *expected, lgp_error *error) {
    pthread_mutex_lock(&c->store_lock);
    lgp_status status = make_room(c, error);
    if (status == LGP_OK) status = store_save(c->store, named, kept, expected, error);
    if (status == LGP_OK) publish(c, named->name, named);
    pthread_mutex_unlock(&c->store_lock);
    return status;
}

static lgp_status fit(lgp_named *named, lgp_runner *runner, lgp_error *error) {
    named->fitted_rows = named->design->rows;
    return lgp_fit_models(named->design, runner, error);
}

static bool same_content(const lgp_digest *a, const lgp_digest *b) { return strcmp(a->hex, b->hex) == 0; }

lgp_status catalog_put(catalog *c, lgp_named **named, const char *expected, lgp_runner *runner, bool *created,
                       lgp_error *error) {
    claim own;
    lgp_named *fresh = *named;
    begin_change(c, &own, fresh->name);
    lgp_named *other = find(c, fresh->name);
    *created = !other;
    lgp_status status = check_expected(fresh->name, other ? &other->digest : NULL, expected, error);
    if (status == LGP_OK && other && same_content(&other->digest, &fresh->digest) && other->appended == 0 &&
        json_equal(other->notes, fresh->notes)) {
        *named = other, other = fresh;
    } else if (status == LGP_OK) {
        fresh->upload_digest = fresh->digest;
        status = fit(fresh, runner, error);
        if (status == LGP_OK) status = save(c, fresh, 0, expected, error);
    }
    end_change(c, &own);
    lgp_named_release(other);
    return status;
}

/* A model says nothing of a column that was constant when it was fitted. */
static bool needs_refit(const lgp_named *old, const lgp_design *grown) {
    bool woken = false;
    for (size_t k = 0; k < lgp_design_width(grown); k++)
        woken |= old->design->columns[k].spread == 0 && grown->columns[k].spread > 0;
    return woken || catalog_refits_at(old, grown->rows);
}

static lgp_status grow(catalog *c, const lgp_named *old, const lgp_named *upload, const lgp_rows *rows,
                       lgp_runner *runner, lgp_named *grown, lgp_error *error) {
    if (!json_equal(old->inputs, upload->inputs) || !json_equal(old->outputs, upload->outputs))
        return lgp_fail(error, LGP_CHANGED, "'%s' was replaced by a design with other columns", old->name);
    const lgp_design *d = old->design;
    const size_t bytes = d->rows * lgp_design_width(d) * sizeof(double);
    if (!lgp_json_append_copies(grown->notes, old->notes) || !lgp_json_append_copies(grown->notes, upload->notes))
        return lgp_no_memory(error);
    while (json_array_size(grown->notes) > MAX_NOTES) json_array_remove(grown->notes, MAX_NOTES / 2);
    char *values = malloc(bytes + rows->bytes.size);
    if (!values) return lgp_no_memory(error);
    memcpy(values, d->values, bytes);
    memcpy(values + bytes, rows->bytes.data, rows->bytes.size);
    LGP_TRY(lgp_named_adopt(grown, (double *)values, d->rows + rows->count, error));
    grown->upload_digest = old->upload_digest, grown->appended = old->appended + rows->count,
    grown->fitted_rows = old->fitted_rows;
    LGP_TRY(needs_refit(old, grown->design) ? fit(grown, runner, error)
                                            : lgp_design_copy_models(grown->design, d, error));
    return save(c, grown, d->rows, old->digest.hex, error);
}

lgp_status catalog_append(catalog *c, const lgp_named *upload, const lgp_rows *rows, const char *expected,
                          lgp_runner *runner, lgp_named **grown, lgp_error *error) {
    lgp_status status = LGP_CHANGED;
    *grown = NULL;
    /* Another process may write between our reading and our saving. Then the rows go onto its version. */
    for (int attempt = 0; status == LGP_CHANGED && attempt < (expected ? 1 : 50); attempt++) {
        claim own;
        lgp_named *old = NULL;
        lgp_named_release(*grown);
        begin_change(c, &own, upload->name);
        status =
            (*grown = lgp_named_like(upload)) ? catalog_get(c, upload->name, &old, error) : lgp_no_memory(error);
        if (status == LGP_OK) status = check_expected(old->name, &old->digest, expected, error);
        if (status == LGP_OK) status = grow(c, old, upload, rows, runner, *grown, error);
        end_change(c, &own);
        lgp_named_release(old);
    }
    return status;
}

lgp_status catalog_delete(catalog *c, const char *name, const char *expected, lgp_error *error) {
    claim own;
    begin_change(c, &own, name);
    pthread_mutex_lock(&c->store_lock);
    const lgp_status status = store_delete(c->store, name, expected, error);
    if (status == LGP_OK) publish(c, name, NULL);
    pthread_mutex_unlock(&c->store_lock);
    end_change(c, &own);
    return status;
}
