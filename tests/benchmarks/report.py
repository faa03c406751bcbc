"""`python -m tests.benchmarks.report FOLDER...`: a report's size, and time to write and redraw.

Each folder is a saved result, which is left as it is. CPU time is that of the writing process, or
of the browser's main thread; it is the figure to trust on a busy machine.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from headrace_reservoirs._outputs.folder import open_result
from headrace_reservoirs._outputs.report.page import report_html
from tests.benchmarks.tables import print_table
from tests.reservoirs.browser import report_tab

_CHOOSE = """async (chosen) => {
  change({ chosen });
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
}"""


def report(folders):
    rows = []
    with report_tab() as tab, tempfile.TemporaryDirectory() as scratch:
        tab.page.set_default_timeout(300_000)
        tools = tab.page.context.new_cdp_session(tab.page)
        tools.send("Performance.enable")

        def clocks():
            metrics = {
                m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]
            }
            return time.perf_counter(), metrics["ThreadTime"]

        def timed(action, *arguments):
            before = clocks()
            action(*arguments)
            return [now - then for now, then in zip(clocks(), before, strict=True)]

        for folder in map(Path, folders):
            study, result = open_result(folder)
            start = time.process_time()
            page = report_html(study, result).encode()
            writing = time.process_time() - start
            Path(scratch, "report.html").write_bytes(page)
            opening = timed(tab.open, Path(scratch), True)[0]
            count = len(result.variables)
            redraws = [timed(tab.page.evaluate, _CHOOSE, each * count // 5) for each in range(5)]
            seconds = writing, opening, *map(statistics.median, zip(*redraws, strict=True))
            rows.append(
                [study.name, count, f"{len(page) / 1e6:.1f}", *(f"{s:.2f}" for s in seconds)]
            )
    print_table(
        "The report",
        ["Study", "Solutions", "MB", "Write, CPU s", "Open, s", "Redraw, s", "Redraw, CPU s"],
        rows,
    )


if __name__ == "__main__":
    report(sys.argv[1:])
