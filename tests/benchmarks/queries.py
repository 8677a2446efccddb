"""Time the queries among many candidates, and compare the answers of SQLite and PostgreSQL.

python -m tests.benchmarks.queries [--candidates 10000]
"""

import argparse
import statistics
import time

from tests.support.scratch_profile import scratch_profile

QUESTIONS = [
    ("find_searches", {}),
    ("find_searches", {"formula": "Fe", "space_groups": [225, 229]}),
    ("find_candidates", {}),
    ("find_candidates", {"max_rmss": 0.1, "max_distance": 1.0}),
    ("find_candidates", {"formula": "SiO2", "max_deviation": 5}),
    ("find_candidates", {"max_barrier": 50}),
]
REPEATS = 5


def measure(storage, count):
    """For each question, its rows without their pks and the median of its times."""
    from aiida_crystmatch import queries
    from tests.support.graph import populate

    results = []
    with scratch_profile(storage):
        populate(count)
        for name, arguments in QUESTIONS:
            seconds = []
            for _ in range(REPEATS):
                start = time.perf_counter()
                table = getattr(queries, name)(**arguments)
                seconds.append(time.perf_counter() - start)
            columns = {key: column for key, column in table.columns.items() if not key.endswith("node")}
            results.append((columns, len(table), statistics.median(seconds)))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, default=10_000)
    count = parser.parse_args().candidates
    sqlite, postgresql = (measure(storage, count) for storage in ("sqlite", "postgresql"))
    print("| query | rows | SQLite (s) | PostgreSQL (s) |\n| --- | --- | --- | --- |")
    for (name, arguments), one, other in zip(QUESTIONS, sqlite, postgresql, strict=True):
        call = f"{name}({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"
        print(f"| `{call}` | {one[1]} | {one[2]:.2f} | {other[2]:.2f} |")
        if one[0] != other[0]:
            raise SystemExit(f"The databases answer {call} differently.")
    print("Both databases gave the same answers.")


if __name__ == "__main__":
    main()
