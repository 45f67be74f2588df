"""What the tests of the studies share."""

import numpy as np

from functions import hypercube


def table(**columns):
    """A CSV of named columns, with an empty cell for NaN."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [columns, *rows]).replace("nan", "")


def store(server, query="", name="study", **columns):
    return server.put(name, table(**columns), f"?effort=quick&{query}")


def spread(count, inputs, seed=1):
    """One array for each input."""
    return hypercube(np.random.default_rng(seed), count, inputs).T


def ask(server, route, design="study", **fields):
    return server.call("POST", route, {"design": design, **fields}).json()


def refusal(server, route, **fields):
    reply = server.call("POST", route, fields if route == "/plan" else {"design": "study", **fields})
    assert reply.status == 400
    return reply.error["message"]
