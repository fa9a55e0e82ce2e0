import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

from tests.twin.bench.support import HYDROTWIN, QUIET, write_awkward_town, write_scenario
from twin.bench import rehearsal


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def rehearse(*arguments):
    return subprocess.run([HYDROTWIN, "rehearse", *arguments], capture_output=True, text=True)


def test_a_failure_shows_in_the_exit_code_the_xml_and_the_page(tmp_path):
    write_awkward_town(tmp_path)
    text = """
        model = "awkward.inp"
        title = "<script>alert(1)</script> \\u001b[2J"
        description = "<img src=x>"
        faults.dead = { kind = "sensor_dead", tag = "<b>T&#+/.level", at = "5m", lasts = "5m" }
        expect."</svg>\\u0000" = { kind = "level", tank = "<b>T&#+/", min = 4 }
        expect.holds = { kind = "pressure", min = 20 }
    """
    xml, html = tmp_path / "junit.xml", tmp_path / "report.html"
    result = rehearse(write_scenario(tmp_path, text), "--junit", xml, "--report", html)
    assert (result.returncode, "\x1b" in result.stdout) == (1, False)
    assert "FAIL </svg>" in result.stdout

    root = ElementTree.parse(xml).getroot()
    assert (root.get("tests"), root.get("failures")) == ("2", "1")
    assert "the level of <b>T&#+/ is at least 4 m" in root.find(".//failure").get("message")

    source = html.read_text(encoding="utf-8")
    page = Page(source)
    assert page.tags.count("svg") == 5
    assert not {"script", "img"} & set(page.tags) and not page.links
    assert "<script>alert(1)</script>" in page.text and "bad_reading <b>T&#+/.level" in page.text
    assert "<b>T" not in source and "nan" not in source


def test_a_pass_exits_with_0(tmp_path):
    result = rehearse(write_scenario(tmp_path, QUIET, "5m"))
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "1 of 1 scenarios passed")


def test_a_wrong_file_exits_with_2_and_no_traceback(tmp_path):
    result = rehearse(path := write_scenario(tmp_path, f"sead = 1\n{QUIET}"))
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f"{path}, line 3: sead: unknown key")


def test_scenarios_side_by_side_give_what_they_do_alone(tmp_path):
    paths = []
    for seed in (1, 2):
        (folder := tmp_path / str(seed)).mkdir()
        text = f'seed = {seed}\nexpect.holds = {{ kind = "pressure", min = 20 }}'
        paths.append(write_scenario(folder, text))
    result = rehearse(*paths)
    alone = [rehearsal.rehearse(path).verdicts for path in paths]
    lines = [f"  ok   {name}: {each.found}" for own in alone for name, each in own.items()]
    assert [line for line in result.stdout.splitlines() if line.startswith("  ")] == lines
    assert lines[0] != lines[1]
    assert result.stdout.endswith("2 of 2 scenarios passed\n")
