import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import structpop as sp

CLEAN = [(2001, 980), (2002, 1250), (2004, 2300)]


@pytest.mark.parametrize(
    "text",
    [
        "Year,N\n2004,2300\n2001,980\n2002,1250",
        'YEAR , Count\n2001,980\n2002,"1,250"\n2004,"2,300"\nTotal,"4,530"',
        "Counts, north site, 2005\n\n;time;;Abundance\n;2001;;980,0\n\n;2002;;1.250,0\n;2004;;2 "
        "300\nSource: our survey; 2005",
        "date\tNhat\n2001-06-01\t980\n2002-05-28\t1250\n2004-06-09\t2300",
        "date,N\n01/06/2001,980\n02/05/2002,1250\n03/06/2004,2300",
        "date,N\n1 Jun 2001,980\n1 Jun 2002,1250\n1 Jun 2004,2300",
        "date,N\n,(birds)\n37043,980\n37420,1250\n38139,2300",
        "season N\n2001/02 980\n2002/03 1250\n2004/05 2300",
        '"year" "N"\n"1" 2001 980\n"2" 2002 1250\n"3" 2004 2300',
        '"","year","Nt"\n"1",2001,980\n"2",2002,1250\n"3",2004,2300',
        "| year | N |\n|---|--:|\n| 2001 | 980 |\n| 2002 | 1250 |\n| 2004 | 2300 |",
        "sep=;\nAnnée;Oiseaux\n2001;980\n2002;1250\n2004;2300",
        "2001,980\n2002,1250\n2004,2300",
        "year,2001,2002,2004\nN,980,1250,2300",
        "year,N,remark\n(AD),(birds),\n2001,980,wet and cold\n2002,1250,\n2004,2300,3 visits",
    ],
)
def test_counts_as_people_type_them(text):
    counts = sp.read_counts(text)
    assert list(zip(counts.time, counts.count, strict=True)) == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;N\n2001;1,234\n2002;2,345", r"cell B2.*1\.234 or 1234.*decimal"),
        ("year,N\n2001,5\n2002,12x\n2003,7", "cell B3.*'12x'"),
        ("year,N\n2001,5\n2002,6\n2oo3,7", "cell A4.*'2oo3'"),
        ("year,N\n2001,5\n2002,6\n2003,seven", "cell B4.*'seven'"),
        ("year,N\n2001,5\n2002,1,234\n2003,7", "row 3.*more numbers"),
        ("year,N\n2001,5\n2002,-999", "row 3 is -999"),
        ("year,N,count\n2001,5,6", "option count"),
        ("year,a,b\n2001,5,6", "option count"),
        ("date,N\n01/02/2001,5\n01/03/2001,6\n01/04/2001,7", "day_first"),
        ("year N rain\n2001 5 3\n2002 7", "row 3.*NA"),
        ("\n\n", "empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cell_and_remedy(text, message):
    with pytest.raises(sp.DataError, match=message):
        sp.read_counts(text)


def test_options_settle_what_is_doubtful():
    assert sp.read_counts("year;N\n1;1,234", decimal=",").count == [1.234]
    assert sp.read_counts("year;N\n1;1,234", decimal=".").count == [1234]
    monthly = sp.read_counts("date,N\n01/02/2001,5\n01/03/2001,6\n01/05/2001,7", day_first=True)
    assert (monthly.time.tolist(), monthly.step_years) == ([0, 1, 3], pytest.approx(1 / 12))


def test_repeated_counts_in_columns_or_rows():
    wide = sp.read_counts("t,y1,y2\n0,3,4\n1,5,NA")
    long = sp.read_counts(pd.DataFrame({"time": [1, 0, 0, 1], "N": [5, 3, 4, None]}))
    for counts in (wide, long):
        assert_array_equal([counts.time, counts.count], [[0, 0, 1, 1], [3, 4, 5, np.nan]])


def test_a_workbook_with_notes_dates_and_a_range():
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Data")
    for row in [["Survey"], [], [None, "Date", "N", "year", "N"]]:
        sheet.append(row)
    for year, count in CLEAN:
        sheet.append([None, datetime.date(year, 6, 1), count, 1, "=1+1"])
    book.save("a.xlsx")
    counts = sp.read_counts("a.xlsx", cells="B3:C9")
    assert list(zip(counts.time, counts.count, strict=True)) == CLEAN
    with pytest.raises(sp.DataError, match=r"cell E4.*no saved value"):
        sp.read_counts("a.xlsx", sheet="data", cells="D:E")


@pytest.mark.parametrize("name", ["checkerspot", "grizzly", "ringlets", "sparrows", "wildebeest"])
def test_published_counts_open_as_they_are(name, reference):
    path = reference / f"data/counts/{name}.csv"
    counts, frame = sp.read_counts(path), pd.read_csv(path)
    assert_array_equal([counts.time, counts.count], frame.to_numpy().T[:2])
    if name == "wildebeest":
        assert_allclose(
            [counts.standard_error, counts.covariates["rain"], counts.removals],
            frame.to_numpy().T[2:],
            rtol=1e-14,
        )


def test_a_file_past_the_limit_is_refused_unread():
    with Path("big.csv").open("wb") as stream:
        stream.truncate(200_000_001)
    with pytest.raises(sp.DataError, match="200 MB"):
        sp.read_counts("big.csv")
