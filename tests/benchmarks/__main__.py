"""The benchmarks: python -m tests.benchmarks [PART ...]. They print Markdown tables, and are not tests."""

import sys

from tests.benchmarks import downloads, links, planning, release, reporting, scale, simulation, sizing, solving

PARTS = {
    "solver": solving.against_clarabel,
    "million": solving.against_one_pass,
    "curves": solving.curve_kinds,
    "readings": solving.readings,
    "concave": solving.concave,
    "metro": scale.metro,
    "users": scale.plot_time_against_users,
    "models": simulation.models,
    "obvious": simulation.against_the_obvious_script,
    "sessions": simulation.session_log,
    "radio": links.radio,
    "admission": links.admission,
    "downloads": downloads.against_ciw,
    "tracing": simulation.tracing,
    "planning": planning.joint_plans,
    "sizing": sizing.against_one_run,
    "report": reporting.large_report,
    "release": release.against_the_earlier_commit,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        rows = list(PARTS[name]())
        print(f"\n## {name}\n")
        for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
            print("|", " | ".join(row), "|")
