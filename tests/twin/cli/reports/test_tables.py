import io

from twin.cli.reports.tables import (
    make_console,
    make_table,
    print_columns,
    print_tables,
    sparkline,
)


def printed(*tables, width=100):
    out = io.StringIO()
    print_tables(make_console(out, width), tables)
    return [line.rstrip() for line in out.getvalue().splitlines()]


def test_a_name_is_read_neither_as_markup_nor_as_an_escape():
    lines = printed(make_table(["Tank [m]"], [["[bold]T1\x1b[2J"], [":smile:"]]))
    assert [lines[1], *lines[3:]] == ["Tank [m]", "[bold]T1\\x1b[2J", ":smile:"]


def test_only_the_chosen_columns_are_aligned_right():
    lines = printed(make_table(["Pump", "Cost"], [["P1", 7], ["P2"]], right=[1]))
    assert lines[3:] == ["P1        7", "P2"]


def test_a_long_name_is_folded_and_not_cut_short():
    assert "".join(printed(make_table(["Id"], [["x" * 25]]), width=10)[3:]) == "x" * 25


def test_a_table_without_rows_is_left_out():
    assert printed(make_table(["Pump"])) == []


def test_plain_columns_are_never_folded_and_empty_ones_are_left_out():
    out = io.StringIO()
    print_columns(["ADDRESS", "UNIT", "VALUE"], [["a" * 200, None, 0]], out)
    assert out.getvalue().splitlines() == [f"{'ADDRESS':200}  VALUE", f"{'a' * 200}  0"]


def test_a_sparkline_spans_the_bars():
    assert sparkline([0, 0.4, 1]) == "▁▄█"
