"""Plain views of a table, and workbooks of our own making."""

import zipfile
from xml.sax.saxutils import escape

import xlsxwriter


def cells(table):
    return table.dense(table.cells.plain()).tolist()


def labels(table, axis=0, level=0):
    """Each group's label in the axis's last column."""
    return [str(label) for label in table.axes[axis].levels[level].labels[-1]]


def groups(table, axis=0, level=1):
    """Each subtotal's label, with those of its leaves."""
    own = table.axes[axis].levels[level]
    leaves = list(zip(labels(table, axis), own.of_leaf, strict=True))
    return {
        name.strip(): [leaf.strip() for leaf, group in leaves if group == at]
        for at, name in enumerate(labels(table, axis, level))
    }


def write_xlsx(path, sheets, *, start=(0, 0), merges=()):
    book = xlsxwriter.Workbook(path, {"strings_to_formulas": False})
    for name, rows in sheets.items():
        sheet = book.add_worksheet(name)
        for area in merges:
            sheet.merge_range(area, "")
        for at, row in enumerate(rows, start[0]):
            sheet.write_row(at, start[1], row)
    book.close()
    return path


def write_ods(path, rows):
    def cell(item):
        if isinstance(item, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{item}"'
        return f"<table:table-cell {kind}><text:p>{escape(str(item))}</text:p></table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="one">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path
