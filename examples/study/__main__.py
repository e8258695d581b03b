import argparse
import os
from pathlib import Path

from . import additions, paper
from .figures import draw
from .replicates import run
from .tables import as_markdown

EXPERIMENTS = {experiment.name: experiment for experiment in (*paper.EXPERIMENTS, *additions.EXPERIMENTS)}


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main():
    parser = argparse.ArgumentParser(prog="python -m examples.study", description="Rerun the study.")
    add = parser.add_argument
    add("experiments", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    add("--quick", action="store_true", help="few replicates, and no panel above a million values")
    add("--replicates", type=positive, help="for each setting (default: 500; quick: 10)")
    add("--comparator-replicates", type=positive, help="for Inspect and E-Divisive (default: a tenth)")
    add("--seed", type=int, default=2020)
    add("--out", type=Path, default=Path("study-results"), help="a folder for tables and figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.experiments) - set(EXPERIMENTS):
        parser.error(f"unknown experiments: {', '.join(unknown)}")
    replicates = arguments.replicates or (10 if arguments.quick else 500)
    few = min(replicates, arguments.comparator_replicates or max(2, replicates // 10))
    arguments.out.mkdir(parents=True, exist_ok=True)
    # The workers are processes, one a core, so none should start threads for its linear algebra.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

    for name in arguments.experiments or EXPERIMENTS:
        experiment = EXPERIMENTS[name].up_to(10**6) if arguments.quick else EXPERIMENTS[name]
        summary = run(experiment, replicates, few, arguments.seed)
        summary.to_csv(arguments.out / f"{name}.csv", index=False)
        print(f"\n## {experiment.title}\n\n{as_markdown(experiment, summary)}", flush=True)
        if experiment.x:
            draw(experiment, summary).savefig(arguments.out / f"{name}.png", dpi=90)
    print(f"\nTables and figures are in {arguments.out}")


if __name__ == "__main__":
    main()
