"""`headrace report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from headrace.support import write_files


def report(folder: Annotated[Path, Argument(help="The folder of a saved result.")]) -> None:
    """Build report.html again from a saved result."""
    from headrace_reservoirs._outputs.folder import open_result
    from headrace_reservoirs._outputs.report.page import report_html
    from headrace_reservoirs._outputs.tables import score_table_if_useful

    study, result = open_result(folder)
    page = report_html(study, result, score_table_if_useful(study, result))
    write_files(folder, {"report.html": page})
    print(f"Open {folder / 'report.html'}")
