import io

import pytest

from twin.text import duration_words, hours_and_minutes, listed, shortened, write_csv


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (0, "0 s"),
        (60, "1 min"),
        (90, "90 s"),
        (119.6, "2 min"),
        (3599, "1 h"),
        (5400, "1 h 30 min"),
        (172_800, "48 h"),
    ],
)
def test_a_duration_in_words(seconds, words):
    assert duration_words(seconds) == words


def test_a_time_of_day_goes_round_the_clock():
    assert [hours_and_minutes(each) for each in (23_400, 86_399, 90_000)] == [
        "06:30",
        "00:00",
        "01:00",
    ]


def test_a_long_list_says_how_much_it_leaves_out():
    assert (listed("abc", 3), listed("abcd", 2)) == ("a, b, c", "a, b and 2 more")
    assert shortened(["a"] * 1002, 2) == ["a", "a", "and 1,000 more"]


def test_a_formula_stays_text_and_a_negative_number_stays_a_number():
    write_csv(out := io.StringIO(), [["=1+1", -2.5, None]])
    assert out.getvalue() == "'=1+1,-2.5,\n"
