"""A report as a Word document."""

import datetime
import io
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..support.arrays import Floats
from ..support.extras import require_extra
from ..support.words import paragraph
from .blocks import Block, Code, Download, Figure, Heading, Table
from .text import writable

_ACCENT, _FAINT, _RULE, _WASH = "1F4E79", "5B6570", "D5DAE0", "F4F6F8"
_LONGEST_PROPERTY = 255
_ROWS_KEPT_TOGETHER = 18  # as many as a look's table can have
_CELL_SIZE, _LEAST_CELL_SIZE, _CELL_MARGINS = 9.5, 6, 10  # points
_LETTER, _BOLD_LETTER = 0.63, 0.69  # widths over the font's size, with room for a wider stand-in for the font
_LONGEST_LINE = 30  # letters
_TABLE_STYLE = f"""
<w:style {{namespace}} w:type="table" w:customStyle="1" w:styleId="Results">
  <w:name w:val="Results"/>
  <w:tblPr>
    <w:tblBorders>
      <w:top w:val="single" w:sz="8" w:color="{_ACCENT}"/><w:bottom w:val="single" w:sz="8" w:color="{_ACCENT}"/>
      <w:insideH w:val="single" w:sz="4" w:color="{_RULE}"/>
    </w:tblBorders>
    <w:tblCellMar><w:left w:w="90" w:type="dxa"/><w:right w:w="90" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:rPr><w:b/></w:rPr><w:tcPr><w:shd w:val="clear" w:fill="{_WASH}"/><w:vAlign w:val="bottom"/></w:tcPr>
  </w:tblStylePr>
</w:style>"""


def _styled_document() -> Any:
    """All looks come from named styles, so that the text takes on those of a protocol that it is pasted into."""
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Inches, Pt, RGBColor

    document = docx.Document()
    styles: Any = document.styles
    document.sections[0].left_margin = document.sections[0].right_margin = Inches(1)
    styles.element.append(parse_xml(_TABLE_STYLE.format(namespace=nsdecls("w"))))
    for name in ("Code", "Cell", "Number", "Figure", "Figure caption"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    looks = {  # size, colour, and the space before and after
        "Normal": (11, None, 6, 6),
        "Title": (20, _ACCENT, 0, 4),
        "Heading 1": (14, _ACCENT, 18, 4),
        "Caption": (9.5, _FAINT, 14, 4),
        "Figure": (11, None, 12, 0),
        "Figure caption": (9.5, _FAINT, 2, 12),
        "Footer": (9, _FAINT, 0, 0),
        "Code": (9, None, 4, 4),
        "Cell": (_CELL_SIZE, None, 1.5, 1.5),
        "Number": (_CELL_SIZE, None, 1.5, 1.5),
    }
    for name, (size, colour, before, after) in looks.items():
        font, spacing = styles[name].font, styles[name].paragraph_format
        font.name, font.size = "Consolas" if name == "Code" else "Calibri", Pt(size)
        font.color.rgb = RGBColor.from_string(colour) if colour else None
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
    styles["Caption"].font.bold, styles["Caption"].paragraph_format.keep_with_next = False, True
    styles["Figure"].paragraph_format.keep_with_next = styles["Figure caption"].paragraph_format.keep_together = True
    styles["Caption"].paragraph_format.keep_together = True
    styles["Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    return document


def _fitted(table: Table, page: float) -> tuple[Floats, float]:
    """The columns' widths and the size of the text, in points, at which no word or number is split."""

    def longest(texts: Iterable[str]) -> int:
        return min(max(map(len, texts), default=1), _LONGEST_LINE)

    needs = []
    for (heading, *cells), is_number in zip(zip(table.headings, *table.rows, strict=True), table.numeric, strict=True):
        head = _BOLD_LETTER * max(longest(heading.split()), 4)  # a short word may be all wide letters
        unbroken = cells if is_number else " ".join(cells).split()
        needs.append([max(head, _LETTER * longest(texts)) for texts in (unbroken, cells)])
    least, wanted = np.transpose(needs)
    room = page - _CELL_MARGINS * len(needs)
    size = max(min(math.floor(2 * room / least.sum()) / 2, _CELL_SIZE), _LEAST_CELL_SIZE)
    # What is spare goes first to the columns whose text would wrap.
    spare = max(room / size - least.sum(), 0)
    letters = least + (wanted - least) * min(spare / max((wanted - least).sum(), 1), 1)
    return _CELL_MARGINS + room * letters / letters.sum(), size


def _add_table(document: Any, table: Table, number: int) -> None:
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    caption = document.add_paragraph(style="Caption")
    caption.add_run(f"Table {number}. ").bold = True
    caption.add_run(writable(table.caption))
    lines, numeric = [table.headings, *table.rows], table.numeric
    grid = document.add_table(0, len(numeric), "Results")
    grid.autofit = False
    widths, size = _fitted(table, sum(column.width.pt for column in grid.columns))
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    for position, line in enumerate(lines):
        for cell, text, is_number in zip(grid.add_row().cells, line, numeric, strict=True):
            content = cell.paragraphs[0]
            run = content.add_run(writable(text))
            if size < _CELL_SIZE:
                run.font.size = Pt(size)
            content._p.style = "Number" if is_number else "Cell"  # the public setter searches every style each time
            if position < len(lines) - 1 and (len(lines) <= _ROWS_KEPT_TOGETHER or position < 2):
                content.paragraph_format.keep_with_next = True
    for row in grid.rows:
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
    grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))


def _add_figure(document: Any, figure: Figure, number: int) -> None:
    from docx.shared import Inches

    from .image import WIDTH, png_bytes

    picture = figure.picture
    image = document.add_paragraph(style="Figure").add_run().add_picture(io.BytesIO(png_bytes(picture)), Inches(WIDTH))
    image._inline.docPr.set("descr", writable(picture.text()))
    caption = document.add_paragraph(style="Figure caption")
    caption.add_run(f"Figure {number}. ").bold = True
    caption.add_run(writable(paragraph(figure.caption, picture.note)))


def _add_footer(document: Any, text: str) -> None:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    footer = document.sections[0].footer.paragraphs[0]
    footer.text = f"{text} · page "
    footer._p.append(parse_xml(f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))


def word_bytes(title: str, source: str, blocks: Sequence[Block]) -> bytes:
    for module in ("docx", "matplotlib"):
        require_extra("word", module, "Writing a Word document")
    document, tables, figures = _styled_document(), itertools.count(1), itertools.count(1)
    properties = document.core_properties
    properties.title, properties.author = writable(title)[:_LONGEST_PROPERTY], ""
    properties.comments = f"Computed with {source}"
    _add_footer(document, properties.comments)
    properties.created = properties.modified = datetime.datetime.now(datetime.UTC)
    document.add_paragraph(writable(title), "Title")
    for block in blocks:
        match block:
            case Heading():
                document.add_heading(writable(block.text))
            case Code():
                document.paragraphs[-1].paragraph_format.keep_with_next = True
                document.add_paragraph(writable(block.text), "Code")
            case Table():
                _add_table(document, block, next(tables))
            case Figure():
                _add_figure(document, block, next(figures))
            case Download():
                continue
            case _:
                document.add_paragraph(writable(block))
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()
