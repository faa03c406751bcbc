"""`headrace reproduce`."""

from typing import Annotated

from typer import Option

from headrace.support import csv_text, output_folder, progress_bar, write_files
from headrace_reservoirs._commands import shared

_FILES = (*(f"table{n}.csv" for n in (2, 3, 4)), *(f"figure{n}.png" for n in (2, 4, 5, 6, 7)))


def reproduce(
    seeds: Annotated[int, Option(min=2, help="Runs of each. The paper made ten.")] = 10,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers = 1,
    scheduler: shared.Scheduler = None,
) -> None:
    """Repeat the MODE paper's Tables 2 to 4 and Figs. 2 and 4 to 7, beside its own values."""
    from headrace_reservoirs._paper import experiments, figures

    folder = output_folder(out, "paper", _FILES, overwrite)
    options = {"seeds": seeds, "workers": workers, "scheduler": scheduler}
    with progress_bar("test problems") as show:
        tests = experiments.run_test_problems(callback=show, **options)
    with progress_bar("Hirakud") as show:
        case = experiments.run_hirakud(callback=show, **options)
    tables = {
        "table2.csv": ("Table 2: set coverage against NSGA-II", experiments.table_2(tests)),
        "table3.csv": ("Table 3: spacing", experiments.table_3(tests)),
        "table4.csv": ("Table 4: Hirakud, on rebuilt data", experiments.table_4(case)),
    }
    for title, (header, rows) in tables.values():
        print(f"\n{title}")
        shared.print_table(header, rows)
    written = {name: csv_text(*table) for name, (_, table) in tables.items()}
    write_files(folder, {**written, **figures.draw_all(tests, case)})
    print(f"\nWrote {', '.join(_FILES)} in {folder}")
