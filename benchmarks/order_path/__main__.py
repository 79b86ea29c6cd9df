import argparse
import sys

from benchmarks.order_path.cases import GROUPS, warm_up
from benchmarks.order_path.rig import running


def main():
    names = [case.__name__ for _, cases in GROUPS for case in cases]
    parser = argparse.ArgumentParser(description="Measure the order path. All cases take about half an hour.")
    parser.add_argument("cases", nargs="*", help=f"Any of: {', '.join(names)}. Default: all.")
    chosen = parser.parse_args().cases or names
    if unknown := set(chosen) - set(names):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")

    rows = []
    for settlement, cases in GROUPS:
        if wanted := [case for case in cases if case.__name__ in chosen]:
            with running(settlement) as rig:
                warm_up(rig)
                for case in wanted:
                    print(case.__name__, flush=True)
                    for row in case(rig):
                        print(" ", row, flush=True)
                        rows.append(row)

    print("\n| Case | Result | p50 | p99 | Target | Met |", "|---|---|---|---|---|---|", *rows, sep="\n")
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
