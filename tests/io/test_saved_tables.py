"""A table as people save it reads the same as a clean one, and a bad one names the cell."""

import bz2
import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tvb_epi_ext as epi

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*no tract lengths", "error:(?!.*no tract lengths):tvb_epi_ext.io.FileWarning"
)

LABELS = ["rHC", "Précuneus", "lHC"]
WEIGHTS = [[0, 1250.5, 0.25], [2, 0, 3.5], [0.125, 7, 0]]
BARE = "0,1250.5,0.25\n2,0,3.5\n0.125,7,0\n"
HEADED = "rHC,Précuneus,lHC\n" + BARE
LABELLED = ",rHC,Précuneus,lHC\nrHC,0,1250.5,0.25\nPrécuneus,2,0,3.5\nlHC,0.125,7,0\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


WAYS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "decimal commas and tabs": lambda text: european(text).replace(";", "\t"),
    "decimal commas and spaces": lambda text: european(text).replace(";", " "),
    "thousands points": lambda text: european(text).replace("1250", "1.250"),
    "thousands commas": lambda text: text.replace("1250.5", '"1,250.5"'),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "title": lambda text: "Structural connectome of subject 12\n\n" + text,
    "padded title": lambda text: "Weights,,,\n,,,\n" + text,
    "title over spaces": lambda text: (
        "Weights of subject 12, first scan\n" + text.replace(",", " ")
    ),
    "title with commas": lambda text: "Weights, left, 2024\n" + european(text),
    "comments": lambda text: "# exported 2024-01-02\n% by a script\n" + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n  \n") + ",,,\n,,,\n",
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "empty first column": lambda text: "".join(f",{line}\n" for line in text.splitlines()),
    "declared separator": lambda text: "sep=;\n" + european(text),
    "quoted": lambda text: "".join('"' + x.replace(",", '","') + '"\n' for x in text.splitlines()),
    "fortran": lambda text: text.replace("0.25", "2.5D-01"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "all at once": lambda text: (
        ("Connectome;;;\n\n" + european(text)).replace("\n", ";\r\n").encode("utf-16")
    ),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("text", [BARE, HEADED, LABELLED], ids=["bare", "headed", "labelled"])
def test_a_matrix_reads_the_same_however_it_was_saved(saved, text, way):
    connectivity = epi.io.read_connectivity(saved(WAYS[way](text), "weights.CSV"))
    assert_array_equal(connectivity.weights, WEIGHTS)
    assert list(connectivity.region_labels) == (["0", "1", "2"] if text == BARE else LABELS)


@pytest.mark.parametrize("way", WAYS)
def test_the_other_readers_read_the_same_ways(saved, way):
    path = saved(WAYS[way](HEADED))
    assert_array_equal(epi.io.read_series(path).values, WEIGHTS)
    assert_array_equal(epi.io.read_gain(path), WEIGHTS)
    assert_array_equal(epi.io.read_table(path)["Précuneus"], [1250.5, 0, 7])
    path = saved(WAYS[way]("lHC,0.25\nrHC,1250.5\nPrécuneus,-2\n"))
    assert_array_equal(epi.io.read_region_values(path, LABELS), [1250.5, -2, 0.25])
    contacts = epi.io.read_contacts(saved(WAYS[way]("A'1,12.5,-30,0.25\nÉ2,16.5,-31,4\n")))
    assert contacts.labels == ["A'1", "É2"]
    assert_array_equal(contacts.positions, [[12.5, -30, 0.25], [16.5, -31, 4]])


@pytest.mark.parametrize(
    "options", [{}, {"sep": ";", "decimal": ","}, {"index_label": False}, {"index_label": "region"}]
)
def test_what_pandas_writes(tmp_path, options):
    pd.DataFrame(WEIGHTS, LABELS, LABELS).to_csv(tmp_path / "w.csv", **options)
    connectivity = epi.io.read_connectivity(tmp_path / "w.csv")
    assert_array_equal(connectivity.weights, WEIGHTS)
    assert list(connectivity.region_labels) == LABELS


def test_the_header_that_numpy_writes_as_a_comment(tmp_path):
    np.savetxt(tmp_path / "w.txt", WEIGHTS, header=" ".join(LABELS), encoding="utf-8")
    assert list(epi.io.read_connectivity(tmp_path / "w.txt").region_labels) == LABELS


def test_one_column_of_decimal_commas(saved):
    series = epi.io.read_series(saved("bold\n1,5\n-0,25\n2\n3,05\n"))
    assert_array_equal(series.values, [[1.5], [-0.25], [2], [3.05]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n\n1,0\n2,3,0\n", "row 3, column 3: this row has 2 cells, but the table has 3"),
        ("0,1\n1,0,3\n2,3,0\n", "row 1, column 3: this row has 2 cells"),
        ("0,1,2,\n1,0,3,4\n2,3,0,\n", "row 2, column 4: this row has 4 cells"),
        ("0 1 2\n1 0 3\n2 3\n", "row 3, column 3: this row has 2 cells"),
        ("a,b,c\n0,1\n1,0\n", "row 2, column 3: this row has 2 cells"),
        ("Title\n0,1,2\n1,0,nan\n2,3,0\n", "row 3, column 3: a finite number is needed, got 'nan'"),
        ("0,1,2\n1,0,3\n-inf,3,0\n", "row 3, column 1: a finite number is needed, got '-inf'"),
        ("0,1,2\n1,,3\n2,3,0\n", "row 2, column 2: a finite number is needed, got an empty cell"),
        ("0,1,2\n1,0,3\n2,3,\n", "row 3, column 3: a finite number is needed"),
        ("#N/A,1,2\n1,0,3\n2,3,0\n", "row 1, column 1: a finite number is needed"),
        (",9,2\n1,0,3\n2,3,0\n", "row 1, column 1: a finite number is needed"),
        ("O,9,2\n1,0,3\n2,3,0\n", "row 1, column 1: 'O' is not a number"),
        ("0,l,2\n1,0,3\n2,3,0\n", "row 1, column 2: 'l' is not a number"),
        ("0,1,2\n1,0,1_0\n2,3,0\n", "row 2, column 3: '1_0' is not a number"),
        ("0,1,2\n1,0,3\n#DIV/0!,3,0\n", "row 3, column 1: '#DIV/0!' is not a number"),
        ("0;1,5;2,5\n1.5;0;3\n2;3;0\n", "row 2, column 1: '1.5' has another decimal mark"),
        ("0;1.234;20\n5;0;3\n2;30;0\n", "row 1, column 2: '1.234' is ambiguous"),
        ('0,"1,234"\n5,0\n', "row 1, column 2: '1,234' is ambiguous"),
        ('0,1,2\n"1,0,3\n2,3,0\n', "row 2: a quotation mark is never closed"),
        ("1,2,3\n4,5,6\n", "must be a square matrix, but it has 2 rows and 3 columns"),
        ("1,2\n3,4\n5,6\n", "must be a square matrix, but it has 3 rows and 2 columns"),
        ("a,b\n", "holds no numbers"),
        ("\n# nothing\n,,\n", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "is an Excel workbook; save the table as CSV"),
        (b"\x1f\x8b\x08broken", "is damaged"),
    ],
)
def test_a_bad_table_is_refused_with_its_row_and_column(saved, text, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        epi.io.read_connectivity(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1.5,2.5\n3.5,4.5\nTotal,7\n", "row 4: left out, since it is a total"),
        ("a,b\n1.5,2.5\n#9,9\n3.5,4.5\n", "row 3: skipped as a comment, though it looks like data"),
        ("a,b,note\n1.5,2.5,ok\n3.5,4.5,\n", "column 3: this column holds text"),
        ("a\tb\n1,500\t2,500\n3,500\t4,500\n", "'1,500' was read with a decimal comma"),
        ("a,b\n1.5,2.5\n,\n3.5,4.5\n", "skipped the empty rows 3"),
    ],
)
def test_what_is_left_out_or_assumed_is_reported(saved, text, message):
    with pytest.warns(epi.io.FileWarning, match=message):
        assert_array_equal(epi.io.read_series(saved(text)).values, [[1.5, 2.5], [3.5, 4.5]])
