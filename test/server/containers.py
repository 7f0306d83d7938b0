"""ZIP archives, and workbooks whose XML a test spells out."""

import io
import zipfile

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATED = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def relationships(targets, related=RELATED):
    return "<Relationships>" + "".join(
        f'<Relationship Id="{kind}" Type="{related}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()) + "</Relationships>"


def workbook_parts(rows, strings="", formats=(), before="", properties=""):
    """The nth of `formats`, a code or the number of a built-in one, is the style n, from 1."""
    ids = [code if isinstance(code, int) else 200 + n for n, code in enumerate(formats)]
    codes = "".join(f"<numFmt numFmtId='{id}' formatCode='{code}'/>"
                    for id, code in zip(ids, formats) if id != code)
    styles = "".join(f'<xf numFmtId="{id}"/>' for id in [0, *ids])
    return {
        "_rels/.rels": relationships({"officeDocument": "xl/workbook.xml"}),
        "xl/_rels/workbook.xml.rels": relationships(
            {"worksheet": "/xl/worksheets/one.xml", "sharedStrings": "strings.xml",
             "styles": "../xl/styles.xml"}),
        "xl/workbook.xml": f'<workbook xmlns="{MAIN}" xmlns:r="{RELATED}">{properties}<sheets>'
                           '<sheet name="One" sheetId="7" r:id="worksheet"/></sheets></workbook>',
        "xl/styles.xml": f'<styleSheet xmlns="{MAIN}"><numFmts>{codes}</numFmts><cellStyleXfs>'
                         f'<xf numFmtId="14"/></cellStyleXfs><cellXfs>{styles}</cellXfs><dxfs><dxf>'
                         '<numFmt numFmtId="200" formatCode="0"/></dxf></dxfs></styleSheet>',
        "xl/strings.xml": f'<sst xmlns="{MAIN}">{strings}</sst>',
        "xl/worksheets/one.xml":
            f'<worksheet xmlns="{MAIN}">{before}<sheetData>{rows}</sheetData></worksheet>'}


def workbook(*args, **kwargs):
    return zipped(workbook_parts(*args, **kwargs))
