"""Every format, compression and encoding, at ten rows and at a real size."""

import bz2
import functools
import gzip
import io
import lzma
import tarfile
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.reading import limits

SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
DOCUMENT = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
PACKAGE = "http://schemas.openxmlformats.org/package/2006"


@functools.cache
def table(rows):
    random = np.random.default_rng(rows)
    source = random.integers(500, size=rows)
    ends = {"from": source, "to": (source + random.integers(1, 9, rows)) % 500}
    names = np.array([f"Zoë {k}" for k in range(500)], object)
    return pd.DataFrame({"time": 7 * np.arange(rows)} | {end: names[v] for end, v in ends.items()})


@functools.cache
def text(rows):
    return table(rows).to_csv(index=False)


def zipped(members):
    with zipfile.ZipFile(
        file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("log.csv")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def cells_of(frame):
    return [[*frame.columns], *frame.itertuples(index=False)]


def xlsx(frame):
    """A frame as an Excel workbook, written directly because openpyxl takes ten times as long."""

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def link(kind, target):
        one = f'<Relationship Id="r" Type="{DOCUMENT}/{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{PACKAGE}/relationships">{one}</Relationships>'

    rows = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in cells_of(frame))
    sheet = f'<worksheet xmlns="{SPREADSHEET}"><sheetData>{rows}</sheetData></worksheet>'
    spaces = f'xmlns="{SPREADSHEET}" xmlns:r="{DOCUMENT}"'
    sheets = '<sheets><sheet name="Log" sheetId="1" r:id="r"/></sheets>'
    return zipped(
        {
            "[Content_Types].xml": f'<Types xmlns="{PACKAGE}/content-types"/>',
            "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f"<workbook {spaces}>{sheets}</workbook>",
            "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/1.xml"),
            "xl/worksheets/1.xml": sheet,
        }
    )


def ods(frame):
    def cell(value):
        if isinstance(value, str):
            held = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{held}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = (
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in cells_of(frame)
    )
    sheet = f'<table:table table:name="Log">{"".join(rows)}</table:table>'
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    return zipped(members | {"META-INF/manifest.xml": "<m/>", "content.xml": f"<c>{sheet}</c>"})


def with_long_text(frame):
    letter = 'Dear "you", <see>\r\nbelow; ' * 1200  # nearly the most that a cell holds
    return frame.assign(text=[letter if k % 500 == 3 else "short" for k in range(len(frame))])


def feather(frame):
    frame.to_feather(file := io.BytesIO())
    return file.getvalue()


FORMS = {
    "csv": text,
    "tabs": lambda rows: text(rows).replace(",", "\t"),
    "gzip": lambda rows: gzip.compress(text(rows).encode(), 1),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode(), preset=0),
    "zip": lambda rows: zipped({"log.csv": text(rows)}),
    "tar": lambda rows: tarred(text(rows).encode()),
    "tar.gz": lambda rows: gzip.compress(tarred(text(rows).encode()), 1),
    **{
        name: lambda rows, name=name: text(rows).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "json lines": lambda rows: table(rows).to_json(orient="records", lines=True),
    "json array": lambda rows: table(rows).to_json(orient="records"),
    "indented json": lambda rows: table(rows).to_json(orient="records", indent=1),
    "parquet": lambda rows: table(rows).to_parquet(),
    "arrow": lambda rows: feather(table(rows)),
    "xlsx": lambda rows: xlsx(table(rows)),
    "xlsx with long text": lambda rows: xlsx(with_long_text(table(rows))),
    "ods": lambda rows: ods(table(rows)),
}


@pytest.mark.parametrize("rows", [10, 100_000])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_and_its_size_is_judged_about_right(read, form, rows, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", (6 if form == "indented json" else 2) * rows)
    monkeypatch.setattr(limits, "free_memory", lambda: 30 * rows * limits.BYTES_EACH)
    log = read(FORMS[form](rows), quiet=True)
    assert log.astype(object).to_numpy().tolist() == table(rows).to_numpy().tolist()


@pytest.mark.parametrize("form", ["csv", "gzip", "zip", "tar.gz", "parquet"])
def test_a_log_past_the_limit_is_refused(read, form, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 30_000)
    with pytest.raises(adn.InputError, match="rows, and the limit is 30,000"):
        read(FORMS[form](100_000))
