"""Timing, and tables in Markdown."""

import time


def table(title, header, rows):
    print(f"\n## {title}\n", _row(header), "|---" * len(header) + "|", sep="\n")
    for row in rows:
        print(_row(row), flush=True)


def _row(cells):
    return "| " + " | ".join(cell(value) for value in cells) + " |"


def cell(value):
    if isinstance(value, str):
        return value
    return "–" if value != value else f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 3):.3g}"


def best_times(jobs, rounds=7):
    """The least CPU time of each job. They take turns, so that a busy spell on the machine meets them all."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.process_time()
            job()
            best[name] = min(best[name], time.process_time() - began)
    return best
