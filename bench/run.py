"""Measures localgp, each figure beside a baseline from the same run. Use bench/run.sh, which builds first."""

import argparse
import platform
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import accuracy
import load
import peers
import records
import scaling
import small
import speed
import storage
import studies

SUITES: dict[str, Callable[[Path], None]] = {
    "speed": speed.against_baseline,
    "borehole": speed.borehole_table,
    "latency": speed.latency,
    "record": records.borehole_paper,
    "record-auto": records.borehole_auto,
    "case-study": records.booster,
    "scaling": scaling.both,
    "peers": peers.on_borehole,
    "exact-peers": small.on_borehole,
    "fit": small.budgets,
    "accuracy": accuracy.booster,
    "optimisation": studies.optimisation,
    "indices": studies.indices,
    "studies": studies.times,
    "tables": storage.reading,
    "store": storage.storing,
    "cache": storage.cache,
    "load": load.all_of_it,
    "load-fit": load.beside_a_fit,
    "designs": load.many_designs,
    "client": load.python_client,
    "mpi": speed.mpi,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (default: speed)")
    parser.add_argument(
        "--data", type=Path, help="also score NAME-train.csv on NAME-test.csv for each NAME in this folder"
    )
    parser.add_argument("--peers", action="store_true", help="with --data: run the peers on those sets too")
    parser.add_argument("--against", type=Path, help="also time predictions beside those of this build folder")
    parser.add_argument(
        "--small", type=Path, help="also run exact-peers on this NAME-train.csv and its NAME-test.csv"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(model[1] if model else platform.machine())
    for name in arguments.suites or ([] if arguments.data or arguments.small else ["speed"]):
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            SUITES[name](Path(folder))
    if arguments.small:
        with tempfile.TemporaryDirectory() as folder:
            small.on_table(Path(folder), arguments.small)
    if arguments.against:
        print(f"\n## against {arguments.against}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            speed.against_build(Path(folder), arguments.against.resolve())
    if arguments.data:
        with tempfile.TemporaryDirectory() as folder:
            (peers.on_data_sets if arguments.peers else accuracy.data_sets)(Path(folder), arguments.data)


if __name__ == "__main__":
    main()
