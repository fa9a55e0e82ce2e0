import random
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from connectors.historian import HistoryError, files, history, read_history

UTC, ROME = ZoneInfo("UTC"), ZoneInfo("Europe/Rome")
START = datetime(2024, 1, 31, 13, tzinfo=UTC).timestamp()
GAP = np.nan
PLAIN = "time,Débit,LT1\n2024-01-31 13:00,1234.5,-2\n2024-01-31 14:00,,0.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, timezone=UTC, **options):
        path = tmp_path / "export.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(path, timezone, **options)

    return read


def rows(*stamps, heading="time"):
    return f"{heading};a\n" + "".join(f"{stamp};{n}\n" for n, stamp in enumerate(stamps))


def cells(*values, separator=";"):
    lines = [f"2024-01-31 {hour:02}:00{separator}{value}" for hour, value in enumerate(values)]
    return "\n".join([f"time{separator}a", *lines])


SAME_TABLE = {
    "plain": PLAIN,
    "utf-8 with a mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.encode("cp1252"),
    "old line ends": PLAIN.replace("\n", "\r") + "\x1a",
    "tabs": PLAIN.replace(",", "\t"),
    "declared separator": "sep=~\n" + PLAIN.replace(",", "~"),
    "semicolons": "Zeit;Débit;LT1;\n31.01.2024 13:00;1.234,5;-2;\n31.01.2024 14:00;Bad;0,25;\n",
    "quotes": 'time,Débit,LT1\n"2024-01-31 13:00","1,234.5",-2\n2024-01-31 14:00,"",0.25\n',
    "spaces": "time  Débit LT1\n2024-01-31 13:00  1234.5 -2\n2024-01-31 14:00  NaN 0.25\n",
    "guarded ids": PLAIN.replace("Débit,LT1", "'Débit, LT1 "),
    "title, units and total": "Report,North\nExported,2024-02-01 09:00\n\n"
    + PLAIN.replace("LT1\n", "LT1\n,L/s,m\n")
    + "Total,1234.5,-1.75\n",
    "descriptions": PLAIN.replace("LT1\n", "LT1\n,Inflow,Tower level\n"),
    "two exports joined": PLAIN + PLAIN,
    "cut short": PLAIN + "2024-01-3",
    "with the query's start": "_start,_time,_value,_field\n"
    + "".join(
        f"2024-01-01T00:00:00Z,2024-01-31T{rest}\n"
        for rest in ("13:00Z,1234.5,Débit", "13:00Z,-2,LT1", "14:00Z,0.25,LT1")
    ),
    "out of order": "time,Débit,LT1\n2024-01-31 14:00,,0.25\n2024-01-31 13:00,1234.5,-2\n",
    "date and time apart": "Date,Time,Débit,LT1\n1/31/24,1:00 PM,1234.5,-2\n,2:00 PM,,0.25\n",
    "date and hour": "Date,Hour,Débit,LT1\n2024-01-31,13,1234.5,-2\n2024-01-31,14,,0.25\n",
    "index and remarks": ",Débit,time,LT1,Remark\n0,1234.5,2024-01-31 13:00,-2,\n"
    "1,,2024-01-31 14:00,0.25,pump 2 tripped\n",
    "wide with quality": "time,Débit,Débit quality,LT1\n2024-01-31 13:00,1234.5,Good,-2\n"
    "2024-01-31 14:00,7,Bad,0.25\n",
    "long": "TagName,Timestamp,Value,Quality\nDébit,2024-01-31 13:00,1234.5,192\n"
    "Débit,2024-01-31 14:00,7,0\nLT1,2024-01-31 13:00,-2,192\nLT1,2024-01-31 14:00,0.25,216\n",
    "long with OPC UA codes": "time,tag,value,status\n2024-01-31 13:00,Débit,1234.5,0\n"
    "2024-01-31 14:00,Débit,7,0x80000000\n2024-01-31 13:00,LT1,-2,0\n2024-01-31 14:00,LT1,.25,0\n",
    "long in other words": "Aika;Kohde;Arvo\n2024-01-31 13:00;Débit;1234,5\n"
    "2024-01-31 13:00;LT1;-2\n2024-01-31 14:00;LT1;0,25\n",
}


@pytest.mark.parametrize("spelling", SAME_TABLE)
def test_each_spelling_gives_the_same_table(read, spelling):
    found = read(SAME_TABLE[spelling])
    assert found.names == ("Débit", "LT1")
    assert_array_equal(found.times, [START, START + 3600])
    assert_array_equal(found.values, [[1234.5, -2], [GAP, 0.25]])


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-01-31T13:00:00.000Z", "2024-01-31 18:30+05:30", "2024-01-31 08:00 -0500",
        "2024/1/31 14:00", "31/01/2024 14", "1/31/2024 2:00:00 PM", "31-Jan-24 14:00:00",
        "Jan 31, 2024 2:00 p.m.", "Wed, 31 Jan 2024 13:00:00 GMT", "31 gennaio 2024 14.00",
        "2024-01-31 14:00 CET", "20240131T140000", "202401311400", "2024年1月31日 14:00",
        "1706706000", "1706706000000", "45322,583333",
    ],
)  # fmt: skip
def test_each_spelling_of_a_time(read, stamp):
    assert read(rows(stamp), ROME).times.tolist() == [START]


def test_midnight_may_be_left_out_or_written_as_24(read):
    found = read(rows("2024-01-31", "2024-01-31 12:00 AM", "2024-01-31 24:00"))
    assert (found.times - START).tolist() == [-13 * 3600, 11 * 3600]


def test_an_ambiguous_date_needs_the_option_or_evidence(read):
    text = rows("01/02/2024", "02/02/2024", "03/02/2024")
    with pytest.raises(HistoryError, match=r"line 2: .*'01/02/2024'.*dmy for 01 February.*mdy"):
        read(text)
    assert np.diff(read(text, date_order="dmy").times).tolist() == [86_400] * 2
    assert np.diff(read(text, date_order="mdy").times).tolist() == [31 * 86_400, 29 * 86_400]
    assert np.diff(read(text.replace("time", "time (MM/DD/YYYY)")).times)[0] == 31 * 86_400
    hourly = read(rows("01/02/24 22", "01/02/24 23", "02/02/24 00", "02/02/24 01"))
    assert np.diff(hourly.times).tolist() == [3600] * 3
    assert "day first" in hourly.notes[0]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step", [900, 3600])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_local_time_runs_through_a_clock_change(read, day, step, newest_first):
    times = datetime.fromisoformat(day).replace(tzinfo=ROME).timestamp() + step * np.arange(24)
    lines = [
        f"{datetime.fromtimestamp(time, ROME):%d/%m/%Y %H:%M},{tag},{n}"
        for tag in "ab"
        for n, time in enumerate(times)
    ]
    found = read("\n".join(["time,tag,value", *lines[:: -1 if newest_first else 1]]), ROME)
    assert_array_equal(found.times, times)
    assert_array_equal(found.values.T, [np.arange(24)] * 2)


def test_the_zone_that_is_assumed_is_noted(read):
    assert "--timezone" in read(PLAIN, None).notes[0]
    assert read(PLAIN.replace("time", "time (UTC)"), ROME).times[0] == START


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5", "1,234,567"], [1234, 0.5, 1234567]),
        (
            ["1 234,5", "1'234,5", "\N{MINUS SIGN}3", "(4)", "1,5E-3"],
            [1234.5, 1234.5, -3, -4, 0.0015],
        ),
        (["ON", "off", "TRUE", "False"], [1, 0, 1, 0]),
        (["2.5 m3/h", "3 m3/h"], [2.5, 3]),
        (["1", "NaN", "#N/A", "I/O Timeout", "inf", "-9999", "1e999"], [1] + [GAP] * 6),
    ],
)
def test_each_spelling_of_a_value(read, texts, values):
    assert_array_equal(read(cells(*texts)).values[:, 0], values)


def test_an_ambiguous_number_needs_the_option(read):
    with pytest.raises(HistoryError, match=r"line 2: .*--decimal '\.' for 1\.234 .* for 1234"):
        read(cells("1.234", "2"))
    assert read(cells("1.234", "2"), decimal=",").values[0] == 1234
    assert read(cells("1.234", "2", separator=",")).values[0] == 1.234


def test_what_is_skipped_or_overruled_is_noted(read):
    found = read("Report\n" + cells("1", "Comm Fail") + "\n2024-01-31 00:00;5")
    assert_array_equal(found.values[:, 0], [5, GAP])
    title, gap, repeat = found.notes
    assert "line 1" in title and "'Comm Fail'" in gap and "line 3" in repeat


def test_names_in_a_code_page(read):
    data = PLAIN.replace("Débit", "Расход").encode("cp1251")
    assert "--encoding" in read(data).notes[0]
    assert read(data, encoding="cp1251").names[0] == "Расход"
    assert read(PLAIN.encode() + b"\xa9 Works\n").names[0] == "Débit"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "export.csv: it is empty"),
        ("time,a\n", {}, "no rows follow"),
        ("a,b\n1,2\n", {}, "line 2: no column holds times"),
        ("2024-01-31 13:00,1\n", {}, "line 1: no heading"),
        (PLAIN.replace("LT1", "Débit"), {}, "line 1: two columns are named"),
        (PLAIN.replace("0.25", "0,25"), {}, "line 3: '25' stands under no heading"),
        (PLAIN.replace("-2", '"-2'), {}, "line 2: a cell does not end"),
        (PLAIN + PLAIN.replace("LT1", "LT2"), {}, "line 4: a second heading"),
        (PLAIN, {"date_order": "dym"}, "--date-order 'dym'"),
        (PLAIN, {"decimal": ","}, "line 2: '1234.5' .* --decimal"),
        (PLAIN, {"encoding": "ascii"}, "line 1: .*--encoding"),
        (PLAIN, {"encoding": "klingon"}, "--encoding 'klingon'"),
        (PLAIN, {"sheet": "One"}, "leave out --sheet"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as xlsx"),
        (rows("2024-02-30 10:00"), {}, "line 2: '2024-02-30 10:00' is not a date"),
        (rows("2024-02-01 13:00-14:00"), {}, "line 2: .* looks like a span"),
        (rows("2024-02-01 25:00"), {}, "line 2: .* is not a time"),
        (rows("2024-0x-01", "2024-02-02"), {}, "line 2: '2024-0x-01' is not a time"),
        (rows("2024-02-01", "soon", "2024-02-03"), {}, "line 3: 'soon' is not a time"),
        (rows("2024-02-01", "", "2024-02-03"), {}, "line 3: the time is missing"),
        (rows("13/01/2024", "14/01/2024", "01/15/2024"), {}, "line 4: .*--date-order"),
        (rows("2024-03-31 02:30"), {"timezone": ROME}, "line 2: the clocks skipped .*--timezone"),
        (rows("2024-01-31 02:30 EST"), {"timezone": ROME}, "line 2: .*EST.*--timezone"),
        (rows(*["2024-01-31"] * 9), {}, "many other times come again"),
        (cells("1", "1.2.3"), {}, "line 3: '1.2.3' in 'a' is not a number"),
        (cells("1 m", "3 ft"), {}, "line 3: .*use one unit"),
        (cells("1,5", "2.5", "1.234"), {}, "line 4: '1.234' is ambiguous"),
        (cells("1", "2\x1b[2J"), {}, r"'2\\x1b\[2J'"),
        ("time,a,time 2,b\n2024-01-30,1,2024-01-31,2\n", {}, "second column of times"),
        ("time,tag,value,quality\n2024-01-30,a,1,0\n2024-01-31,a,2,1\n", {}, "good or bad"),
    ],
)
def test_a_refusal_names_the_place_and_the_remedy(read, content, options, message):
    with pytest.raises(HistoryError, match=message) as caught:
        read(content, **options)
    error = caught.value
    assert error.remedy
    assert str(error).endswith(f"{error.problem}; {error.remedy}")


def test_a_refusal_has_its_parts_as_data(read, tmp_path):
    with pytest.raises(HistoryError) as caught:
        read(cells("1 m", "3 ft"))
    error = caught.value
    assert error.place == f"{tmp_path / 'export.csv'}, line 3"
    assert error.problem == "'a' has both '1 m' and '3 ft'"
    assert (error.remedy, error.kind) == ("use one unit", "invalid")


@pytest.mark.parametrize(
    ("module", "limit"), [(files, "MAX_BYTES"), (files, "MAX_CELLS"), (history, "MAX_VALUES")]
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(HistoryError, match="export fewer tags") as caught:
        read(PLAIN)
    assert caught.value.kind == "too_large"


def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    chance = random.Random(1)
    samples = [text.encode() for text in SAME_TABLE.values() if isinstance(text, str)]
    refused = 0
    for _ in range(600):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 4)] = chance.choices(b"0129,;.:-/ \n\"'e+T\xb2", k=1)
        try:
            found = read(bytes(data), ROME)
        except HistoryError:
            refused += 1
        else:
            assert found.values.shape == (len(found.times), len(found.names))
            assert (np.diff(found.times) > 0).all()
    assert 0 < refused < 600
