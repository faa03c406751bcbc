"""Short ways to set up a reader over files held in memory."""

import datetime
import io
import zipfile

import openpyxl

from headrace_reservoirs._inputs import Inputs, Timeline, Units

DAY = 86_400
METRIC = Units(volume="m3")


def reader(step="daily", start="2001-01-01", steps=3, *, units=METRIC, file=None, **time):
    """A reader for which every name is that of `file`."""
    timeline = Timeline(step=step, start=None if step == "numbered" else start, steps=steps, **time)
    return Inputs(timeline, units, lambda _: file.encode() if isinstance(file, str) else file)


def read(file, dimension="flow", *, step="daily", start="2001-01-01", steps=3, **settings):
    """The series in `file`, as a list."""
    spec = {"file": "t.csv", "unit": "m3"} | settings
    return reader(step, start, steps, file=file).series(spec, dimension).tolist()


def csv(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def xlsx(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def ods(**sheets):
    def cell(value):
        if isinstance(value, datetime.date):
            about = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        elif not isinstance(value, str):
            about = f'office:value-type="float" office:value="{value}"'
        elif value.startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        elif value.startswith("#"):
            about = 'table:formula="of:=X" office:value-type="string" office:string-value=""'
        else:
            about = 'office:value-type="string"'
        return f"<table:table-cell {about}><text:p>{value}</text:p></table:table-cell>"

    def element(tag, parts, about=""):
        return f"<{tag}{about}>{''.join(parts)}</{tag}>"

    tables = (
        element(
            "table:table",
            (element("table:table-row", map(cell, row)) for row in rows),
            f' table:name="{title}"',
        )
        for title, rows in sheets.items()
    )
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = element("office:body", element("office:spreadsheet", tables))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", element("office:document-content", body, spaces))
    return saved.getvalue()
