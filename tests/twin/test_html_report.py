from twin.html_report import Html, html_page, html_table


def test_a_table_escapes_everything_that_is_not_marked_as_html():
    table = html_table(["<A>", "B"], [("<b>\x1b", Html("<i>x</i>")), (1, None)])
    assert table == (
        "<table><tr><th>&lt;A&gt;</th><th>B</th></tr>"
        "<tr><td>&lt;b&gt;\\x1b</td><td><i>x</i></td></tr>"
        "<tr><td>1</td><td></td></tr></table>"
    )


def test_a_title_cannot_end_its_tag():
    page = html_page(title="</title>", style="", head=[], body=[])
    assert "<title>&lt;/title&gt;</title>" in page
