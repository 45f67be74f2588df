/* One request and its answer, apart from the HTTP library. */
#pragma once
#include "api/openapi/openapi.h"
#include "server/request/service.h"
#include "server/request/threads.h"
#include "server/store/condition.h"

typedef struct http_exchange http_exchange;

/* A handler fills in the reply, or fails. */
typedef lgp_status route_handler(http_exchange *x, lgp_error *error);

typedef struct {
    lgp_route doc; /* The method and path, and what OpenAPI says of them. */
    route_handler *handle;
    enum {
        WRITES = 1,
        QUICK = 2, /* Brief, and never blocks, so the network thread answers it, whatever the load or the phase. */
        PROBE = 4, /* For balancers, which may send any Host. */
        PREDICTS = 8,   /* Its work grows with its body. */
        ANY_PHASE = 16, /* Answered while the server loads or stops, but on a thread of its own. */
    } traits;
} http_route;

#define MAX_ROUTES 80
#define MAX_PARAMETERS 48

struct http_exchange {
    pending_request pending;
    lgp_watch watch;    /* Ends the work if the client leaves or the deadline passes. */
    board_entry posted; /* What the watch last saw, for a study. */
    http_service *service;
    struct MHD_Connection *connection;
    int socket;
    bool surplus;     /* Its connection is past the limit. */
    bool body_unread; /* It was answered while the client may still be sending. */
    double began, deadline;

    char id[65], method[16], path[256];
    const http_route *route; /* NULL if none matches. */
    size_t route_number;
    char name[256];   /* The design or the job that the path names, */
    char version[32]; /* and the design's version, if it names that too. */
    size_t parameter_count;
    struct {
        char *key, *value;
    } parameters[MAX_PARAMETERS];
    lgp_text body;
    size_t received; /* Bytes of the body, kept or not. */
    admission_ticket ticket;
    size_t points;        /* That it was admitted for, over all its batches. */
    double point_seconds; /* What each finished point takes off the ticket. */

    bool answered;
    unsigned status;
    const char *content_type;
    lgp_text reply;
    lgp_text headers;       /* Names and values in turn, each ending in a zero byte. */
    lgp_emulator *streamed; /* If set, the reply goes on with this design's rows. */
    size_t streamed_rows, sent;
    lgp_error error;
};

/* NULL if the request has none. */
const char *exchange_header(const http_exchange *exchange, const char *name);

/* The value must hold nothing of the user's that has not been checked. */
void exchange_add_header(http_exchange *exchange, const char *name, const char *value);

/* For a reply that has no other place for them: adds the header Localgp-Warnings, a JSON array in ASCII, unless it
 * is empty. */
void exchange_add_warnings(http_exchange *exchange, const json_t *warnings);

/* Gives the design's digest as the ETag. */
void exchange_tag(http_exchange *exchange, const lgp_digest *digest);

/* Takes the JSON, which may be NULL after a failed allocation. */
lgp_status exchange_reply_json(http_exchange *exchange, json_t *reply, lgp_error *error);

/* Adds to the memory that the request holds. */
lgp_status exchange_admit_memory(http_exchange *exchange, size_t bytes, lgp_error *error);

/* Its If-Match and If-None-Match. */
design_condition exchange_condition(const http_exchange *exchange);

/* A reference to the design of this name, which may be NULL, if it meets If-Match and any version in the path. The
 * caller releases it, even on failure. */
lgp_status exchange_design(http_exchange *exchange, const char *name, lgp_emulator **emulator, lgp_error *error);

/* The same, for a reply whose ETag is not the digest. */
lgp_status exchange_untagged_design(http_exchange *exchange, const char *name, lgp_emulator **emulator,
                                    lgp_error *error);

/* Replaces the reply by an error, in the form that the route's protocol has. */
void exchange_fail(http_exchange *exchange, lgp_status status, const lgp_error *error);

http_exchange *exchange_new(http_service *service, struct MHD_Connection *connection, int socket);
void exchange_free(http_exchange *exchange);

bool exchange_wants_csv(const http_exchange *exchange);
