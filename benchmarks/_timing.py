"""How every section takes its times and prints them."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence


def best_seconds(cases: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The least time of each case, after one call that compiles it.

    The cases take turns, so that a slow spell of the machine falls on all of them.
    """
    for case in cases.values():
        case()
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(rounds):
        for name, case in cases.items():
            start = time.perf_counter()
            case()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, each row as soon as it is known."""

    def line(cells: Iterable[object]) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    line(header)
    line("---" for _ in header)
    for row in rows:
        line(row)
    print()
