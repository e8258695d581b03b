import argparse
import os
from pathlib import Path

from . import additions, labelled, made, paper
from .figures import draw
from .replicates import run
from .saving import save
from .tables import as_markdown, by_family

EXPERIMENTS = {experiment.name: experiment for experiment in (*paper.EXPERIMENTS, *additions.EXPERIMENTS)}
METHODS = {name: experiment.methods for name, experiment in EXPERIMENTS.items()} | {
    "labelled": labelled.METHODS,
    "made": made.METHODS,
}


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parse():
    parser = argparse.ArgumentParser(prog="python -m examples.study", description="Rerun the study.")
    add = parser.add_argument
    add("experiments", nargs="*", metavar="NAME", help=f"any of {', '.join(METHODS)} (default: all)")
    add("--data", type=Path, help="the folder of labelled panels, without which `labelled` is left out")
    add("--methods", nargs="+", metavar="METHOD", help="run only these, and keep the others' rows in --out")
    add("--quick", action="store_true", help="few replicates, and no panel above a million values")
    add("--replicates", type=positive, help="for each setting (default: 500; quick: 10)")
    add("--comparator-replicates", type=positive, help="for Inspect and E-Divisive (default: a tenth)")
    add("--seed", type=int, default=2020, help="of the simulated panels")
    add("--processes", type=positive, help="(default: one a core)")
    add("--out", type=Path, default=Path("study-results"), help="a folder for tables and figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.experiments) - set(METHODS):
        parser.error(f"unknown experiments: {', '.join(unknown)}")
    arguments.experiments = arguments.experiments or list(METHODS if arguments.data else EXPERIMENTS)
    if "labelled" in arguments.experiments and not (arguments.data and any(arguments.data.glob("*.npz"))):
        parser.error("labelled needs --data, a folder of .npz files")
    known = dict.fromkeys(method for name in arguments.experiments for method in METHODS[name])
    if unknown := set(arguments.methods or ()) - set(known):
        parser.error(f"these experiments have no method {sorted(unknown)}, only {list(known)}")
    return arguments


def simulate(experiment, methods, arguments):
    replicates = arguments.replicates or (10 if arguments.quick else 500)
    few = min(replicates, arguments.comparator_replicates or max(2, replicates // 10))
    experiment = experiment.up_to(10**6) if arguments.quick else experiment
    return run(experiment.only(methods), replicates, few, arguments.seed, arguments.processes)


def main():
    arguments = parse()
    arguments.out.mkdir(parents=True, exist_ok=True)
    # The workers are processes, one a core, so none should start threads for its linear algebra.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

    for name in arguments.experiments:
        methods = [method for method in METHODS[name] if method in (arguments.methods or METHODS[name])]
        if not methods:
            continue
        experiment = EXPERIMENTS.get(name)
        if experiment:
            rows = simulate(experiment, methods, arguments)
        elif name == "made":
            rows = made.run(methods, arguments.replicates or (2 if arguments.quick else 20), arguments.seed)
        else:
            rows = labelled.run(arguments.data, methods)
        rows = save(rows, arguments.out / f"{name}.csv", METHODS[name], keep_others=bool(arguments.methods))
        if experiment is None:
            print(f"\n## {(made if name == 'made' else labelled).TITLE}\n\n{by_family(rows)}", flush=True)
            continue
        print(f"\n## {experiment.title}\n\n{as_markdown(experiment, rows)}", flush=True)
        if experiment.x:
            draw(experiment, rows).savefig(arguments.out / f"{name}.png", dpi=90)
    print(f"\nTables and figures are in {arguments.out}")


if __name__ == "__main__":
    main()
