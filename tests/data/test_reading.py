"""Files as people save them. All the data are synthetic."""

import io
import re

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import exactwidgets as ew
from exactwidgets.data.reading import DataFile
from tests.data import writers

CLEAN = "id,arm,outcome\n1,Contrôle,0\n2,ECMO,1\n3,ECMO,0\n4,Contrôle,1\n5,ECMO,1\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]
FAR_RIGHT = b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>'
EXPECTED = ew.Trial((1, 2), (2, 3), arms=(0, 1, 1, 0, 1), outcomes=(0, 1, 0, 1, 1))


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return ew.read_trial(io.BytesIO(content), **{"control": "Contrôle", **options})


def workbook(hidden=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(edit):
    """A clean workbook with the XML of its sheet changed."""
    return writers.rezipped(workbook(data=ROWS), "sheet1.xml", edit)


def with_rows(xml):
    return edited(lambda sheet: sheet.replace(b"</sheetData>", xml + b"</sheetData>"))


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")},
    "stray byte": CLEAN.encode().replace(b"id", b"id\xa0"),
    "decomposed accent": CLEAN.replace("ô", "o\u0302"),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("1\n", "1,0\n").replace("0\n", "0,0\n", 1),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "titles": "Synthetic trial, first export\n\nSite 1\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "spaces and quotes": re.sub(r"[^,\n]+", ' " \\g<0>\u00a0" ', CLEAN),
    "case": CLEAN.upper().replace("ECMO", "ecmo", 1),
    "words": CLEAN.replace(",1\n", ",TRUE\n", 1).replace(",1\n", ",yes\n", 1).replace(",0\n", ",No\n"),
    "line break in a note": CLEAN.replace("3,", '"3\nmoved, twice",'),
    "xlsx": workbook(data=ROWS),
    "xlsx, typed and offset": workbook(
        data=[["Synthetic trial"], [], *([None, *row[:2], {"0": False, "1": 1.0}.get(row[2], row[2])] for row in ROWS)]
    ),
    "xlsx, other sheets": workbook(notes=[["About"], ["Text"]], old=ROWS[:3], data=ROWS, hidden=["old"]),
    "xlsx, declared too small": edited(lambda sheet: sheet.replace(b"A1:C6", b"A1:B2")),
    "xlsx, declared huge": edited(lambda sheet: sheet.replace(b"A1:C6", b"A1:XFD1048576")),
    "xlsx, formatted far down": with_rows(b'<row r="70000"><c r="C70000" s="0"/></row>'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trial(form):
    assert read(FORMS[form]) == EXPECTED


@pytest.mark.parametrize("form", FORMS)
def test_columns_are_found_without_their_names(form):
    content = FORMS[form]
    if isinstance(content, str):
        content = re.sub("(?i)outcome", "result", content).encode()
    file = DataFile(memoryview(content), "upload")
    arms, outcomes = file.columns()[-2:]
    assert (arms.name.lower(), list(arms.codes.values()), list(outcomes.codes.values())) == ("arm", [2, 3], [2, 3])
    (control, _), (_, success) = arms.codes, outcomes.codes
    assert file.trial(arm=arms.name, outcome=outcomes.name, control=control.text, success=success.text) == EXPECTED


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Контроль"), ("cp1250", "Zwykła"), ("cp932", "対照")])
def test_the_code_page_is_found_from_the_users_words(encoding, name):
    trial = read(CLEAN.replace("Contrôle", name).encode(encoding), control=name)
    assert (trial, trial.names) == (EXPECTED, (name, "ECMO"))


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "named wrongly.xlsx"
    path.write_text(CLEAN, encoding="utf-8")
    for source in (path, str(path), io.StringIO(CLEAN)):
        assert ew.read_trial(source, control="contrôle", success=1).names == ("Contrôle", "ECMO")
    with pytest.raises(ValueError, match=r"column 'arm' of named wrongly\.xlsx means control"):
        ew.read_trial(path)
    with pytest.raises(ValueError, match="path must be the path of a CSV"):
        ew.read_trial(3)


def test_sheets():
    file = DataFile(workbook(interim=ROWS[:3], Final=ROWS, old=ROWS[:4], hidden=["old"]), "upload")
    assert file.trial(control="Contrôle", sheet="final") == EXPECTED
    assert file.trial(control="Contrôle", sheet="old").n == 3
    assert file.sheets == ["interim", "Final"]
    with pytest.raises(ValueError, match=r"Several sheets .*'interim', 'Final'.*sheet="):
        file.trial()
    with pytest.raises(ValueError, match="sheet must be one of 'interim', 'Final', 'old'; got 1"):
        file.trial(sheet=1)
    with pytest.raises(ValueError, match=r"No sheet .*arm='group'.*'interim' has 'id', 'arm', 'outcome'"):
        file.trial(arm="group")
    with pytest.raises(ValueError, match="not a workbook"):
        read(CLEAN, sheet="final")


REFUSED = {
    r"outcome is missing .* at row 7\. Values found: '1' \(3×\), '0' \(2×\), empty \(1×\)": CLEAN + "6,ECMO\n",
    r"missing .* at row 9\.": "sep=,\nTitle\n\n" + CLEAN.replace("3,", '"3\n",') + "6,ECMO,NA\n",
    r"\(sheet 'data'\) at row 9\.": workbook(data=[["Title"], *ROWS, [], [6, "ECMO", "#N/A"]]),
    r"Unexpected arm 'ECM0' in column 'arm' of the file at row 4\. Values": CLEAN.replace("3,ECMO", "3,ECM0"),
    "Unexpected outcome '2' .* at row 7": CLEAN + "6,ECMO,2\n",
    "arm is missing .* at row 7.*delete the row": CLEAN + "Total,,3\n",
    "row 3 has more values than the 3 headings": CLEAN.replace("2,ECMO,1", "2,ECMO,0,1"),
    "row 4 of the file .* quotation mark": CLEAN.replace("3,", '"3,').replace("5,", '"5,'),
    "arm must be one of the columns 'id', 'group', 'outcome'; got 'arm'": "Title\n" + CLEAN.replace("arm", "group"),
    "arm='arm' is ambiguous: 2 columns": CLEAN.replace("id", "arm"),
    "no participants": "id,arm,outcome\n",
    "no participants in the file": b"",
    "neither text nor an xlsx": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "cut short": CLEAN.encode("utf-16")[:-1],
    "damaged or is not a workbook, has a password": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "damaged": FORMS["xlsx"][:-100],
    "damaged or is not": edited(lambda sheet: sheet[:-200]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_errors_give_the_row_and_the_values(message):
    with pytest.raises(ValueError, match=message):
        read(REFUSED[message])


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: CLEAN + " " * 20_000_000, "20 MB"),
        (lambda: CLEAN + "6,ECMO,1\n" * 50_000, "50,000 rows"),
        (lambda: CLEAN + ("," * 20_000 + "\n") * 300, "5,000,000 cells"),
        (lambda: with_rows(b" " * 50_000_000), "50 MB when unpacked"),
        (lambda: with_rows(b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'), "50,000 rows"),
        (lambda: with_rows(b"".join(FAR_RIGHT % (i, i) for i in range(7, 400))), "cells"),
    ],
)
def test_size_limits(make, limit):
    with pytest.raises(ValueError, match=f"over the limit of .*{limit}"):
        read(make())


@given(st.integers(1, 5), st.text(',;\t"\n a1', max_size=6))
def test_a_note_in_one_row_never_changes_the_trial_silently(row, note):
    lines = [f"{line},{note if i == row else 'note'}" for i, line in enumerate(CLEAN.splitlines())]
    try:
        found = read("\n".join(lines))
    except ValueError as error:
        found = EXPECTED if re.search(r"row \d", str(error)) else error
    assert found == EXPECTED
