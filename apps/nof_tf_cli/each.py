"""`nof-tf process --each`: what it shows of each run, and the table of all runs at the end."""

import math
from collections.abc import Sequence
from typing import Any

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.table import Table
from nof_tf.pipeline.campaign.each import RunReport, process_runs, table_of_runs
from nof_tf.pipeline.campaign.runs import Run
from nof_tf.settings import Settings
from nof_tf_cli.messages import say, warn


def show_runs(runs: Sequence[Run], settings: Settings, **options: Any) -> set[str]:
    """Process the runs with the `options` of `process_runs`, and report on them. Returns the statuses."""

    def starting(run: Run) -> None:
        say(f"\nRun {runs.index(run) + 1} of {len(runs)}: {run.name}")

    reports: list[RunReport] = []
    for report in process_runs(runs, settings, starting=starting, **options):
        reports.append(report)
        if report.error:
            say(f"Error in {report.run.name}: {report.error}", err=True)
        elif report.kept:
            say(f"{report.run.output} is up to date.")
    table = table_of_runs(runs, reports)
    say("\n" + "\n".join(_lines(table)))
    for warning in table.warnings:
        warn(warning)
    return {report.status for report in reports}


def _lines(table: Table) -> list[str]:
    """Lay out the table of runs in aligned columns. A failed run has the cause in place of its result."""
    rows = [["Run", "Status", "Fields", "Valid", "Mean speed", "Resolution", "Warnings", "Result"]]
    for values in zip(*table.columns.values(), strict=True):
        run = dict(zip(table.columns, values, strict=True))
        factor, length = length_unit(run["length_unit"])
        speed, resolution = run["mean_speed"], factor * run["resolution"]
        measures = [
            str(run["fields"]),
            f"{run['valid_share']:.1%}",
            f"{rounded(speed)} {run['speed_unit']}" if math.isfinite(speed) else "-",
            f"{rounded(resolution, 2)} {length}" if math.isfinite(resolution) else "-",
            str(run["warnings"]),
        ]
        shown = measures if run["result"] else ["-"] * len(measures)
        rows.append([run["run"], run["status"], *shown, run["result"] or run["error"]])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
