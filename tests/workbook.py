"""Writes small .xlsx workbooks, as Excel lays them out."""

import datetime
import io
import zipfile
from xml.sax.saxutils import escape

STYLES = '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>'


def cell(place, value, strings):
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f'<c r="{place}" s="1"><v>{(value - datetime.date(1899, 12, 30)).days}</v></c>'
    if not isinstance(value, str):
        return f'<c r="{place}"><v>{value!r}</v></c>'
    if value.startswith("#"):
        return f'<c r="{place}" t="e"><f>1/0</f><v>{value}</v></c>'
    return f'<c r="{place}" t="s"><v>{strings.setdefault(value, len(strings))}</v></c>'


def parts(sheets):
    """The XML by path, for a dict of rows by the sheet's name."""
    strings, listed, links, files = {}, "", "", {}
    for number, (name, rows) in enumerate(sheets.items(), 1):
        listed += f'<sheet name="{name}" r:id="r{number}"/>'
        links += f'<Relationship Id="r{number}" Target="worksheets/sheet{number}.xml"/>'
        lines = ""
        for i, row in enumerate(rows, 1):
            cells = [cell(f"{chr(65 + k)}{i}", value, strings) for k, value in enumerate(row)]
            lines += f'<row r="{i}">{"".join(cells)}</row>'
        files[f"xl/worksheets/sheet{number}.xml"] = f"<worksheet><sheetData>{lines}</sheetData></worksheet>"
    return {
        "xl/workbook.xml": f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        **files,
        "xl/sharedStrings.xml": f"<sst>{''.join(f'<si><t>{escape(text)}</t></si>' for text in strings)}</sst>",
        "xl/styles.xml": STYLES,
    }


def pack(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return packed.getvalue()


def workbook(sheets):
    return pack(parts(sheets))
