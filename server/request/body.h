/* Reads a request's body. A long one is work like any other: admitted, run by a worker in its
 * turn, and cancelled. */
#pragma once
#include "server/request/exchange.h"

/* Undoes the Content-Encoding. A gzipped table is left as it is, since its reader unpacks it as it goes. */
lgp_status body_decode(http_exchange *exchange, lgp_error *error);

/* Parses the body's first `size` bytes, within the limits on JSON. */
lgp_status body_json(http_exchange *exchange, size_t size, json_t **object, lgp_error *error);

/* The limits of a table in the body, which may have up to `max_rows` rows. */
lgp_table_format body_table_format(const http_exchange *exchange, size_t max_rows);

/* Calls the reader with the body as a file. It must read under `format`, which charges the request for what is
 * read. */
typedef lgp_status table_reader(FILE *file, void *context, lgp_error *error);
lgp_status body_table(http_exchange *exchange, lgp_table_format *format, table_reader *read, void *context,
                      lgp_error *error);
