/* The failures of tables, requests and a server, beyond those of `core`. errors.h gives each its HTTP status. */
#pragma once
#include "core/src/base/status.h"

enum {
    LGP_NOT_FOUND = LGP_FIRST_FREE_STATUS,
    LGP_CHANGED,     /* The design is not the one that the caller expects. */
    LGP_BUSY,        /* There is no room for the request now. */
    LGP_UNAVAILABLE, /* The server, or its database, takes no work now. */
    LGP_TIMEOUT,
    LGP_UNAUTHORIZED,
    LGP_FORBIDDEN,
    LGP_BAD_METHOD,
    LGP_UNSUPPORTED, /* A feature that we lack. On the command line, wrong usage. */
    LGP_TOO_SLOW,    /* The client's body. */
    LGP_BAD_ENCODING,
    LGP_DISK_FULL,
    LGP_IO,
};
