"""Measures localgp, each figure beside a baseline from the same run. Use bench/run.sh, which builds first."""

import argparse
import platform
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import accuracy
import against
import calibration
import exact
import exporting
import fidelity
import load
import peers
import records
import regret
import scaling
import speed
import storage
import studies

# Each takes a folder to work in, and then the paths of the flags that are named here.
SUITES: dict[str, tuple[Callable[..., None], list[str]]] = {
    "speed": (speed.against_baseline, []),
    "lagp": (speed.against_lagp, []),
    "borehole": (speed.borehole_table, []),
    "latency": (speed.latency, []),
    "record": (records.borehole_paper, []),
    "record-auto": (records.borehole_auto, []),
    "case-study": (records.booster, []),
    "scaling": (scaling.both, []),
    "fit": (exact.budgets, []),
    "accuracy": (accuracy.booster, []),
    "optimisation": (studies.optimisation, []),
    "regret": (regret.beside_optuna, []),
    "calibration": (calibration.beside_emcee, []),
    "fidelity": (fidelity.beside_smt, []),
    "export": (exporting.sizes_and_times, []),
    "indices": (studies.indices, []),
    "studies": (studies.times, []),
    "tables": (storage.reading, []),
    "store": (storage.storing, []),
    "cache": (storage.cache, []),
    "load": (load.all_of_it, []),
    "load-fit": (load.beside_a_fit, []),
    "designs": (load.many_designs, []),
    "client": (load.python_client, []),
    "mpi": (speed.mpi, []),
    "peers": (peers.on_borehole, []),
    "sets": (accuracy.data_sets, ["data"]),
    "sets-peers": (peers.on_data_sets, ["data"]),
    "sets-exact": (exact.against_scikit_learn, ["data"]),
    "against-points": (against.points, ["against"]),
    "against-local": (against.local_stage, ["against", "data"]),
    "against-record": (against.record, ["against"]),
    "against-record-auto": (against.record_auto, ["against"]),
    "against-append": (against.append, ["against"]),
    "against-exact": (against.exact_means, ["against", "data"]),
    "against-refit": (against.refit, ["against"]),
    "against-start": (against.start, ["against"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=["speed"], help=f"any of {', '.join(SUITES)} (default: speed)")
    parser.add_argument("--data", type=Path, help="a folder of sets, each a NAME-train.csv and a NAME-test.csv")
    parser.add_argument("--against", type=Path, help="the folder of another build")
    arguments = parser.parse_args()
    paths = vars(arguments)
    for name in arguments.suites:
        if name not in SUITES:
            parser.error(f"there is no suite {name}")
        if missing := [flag for flag in SUITES[name][1] if not paths[flag]]:
            parser.error(f"{name} needs --{missing[0]}")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(model[1] if model else platform.machine())
    for name in arguments.suites:
        print(f"\n## {name}", flush=True)
        suite, flags = SUITES[name]
        with tempfile.TemporaryDirectory() as folder:
            suite(Path(folder), *(paths[flag].resolve() for flag in flags))


if __name__ == "__main__":
    main()
