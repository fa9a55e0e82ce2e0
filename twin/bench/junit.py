"""Writes the results of rehearsals as JUnit XML, which CI systems can show."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from twin.bench.rehearsal import Rehearsal
from twin.text import printable


def junit_xml(rehearsals: Sequence[Rehearsal]) -> str:
    """Return a test suite for each scenario, with a test case for each expectation.

    All text is made printable first, since XML has no way to write a control character.
    """
    root = Element("testsuites", _counts(rehearsals), name="hydrotwin rehearse")
    for rehearsal in rehearsals:
        stem = printable(rehearsal.scenario.path.stem)
        suite = SubElement(root, "testsuite", _counts([rehearsal]), name=stem)
        properties = SubElement(suite, "properties")
        SubElement(properties, "property", name="seed", value=str(rehearsal.settings.seed))
        for name, result in rehearsal.verdicts.items():
            case = SubElement(suite, "testcase", classname=stem, name=printable(name))
            text = printable(f"Expected: {result.expected}. Found: {result.found}.")
            if not result.passed:
                SubElement(case, "failure", message=text)
            SubElement(case, "system-out").text = text
    indent(root)
    return tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _counts(rehearsals: Sequence[Rehearsal]) -> dict[str, str]:
    return {
        "tests": str(sum(len(each.verdicts) for each in rehearsals)),
        "failures": str(sum(len(each.failures) for each in rehearsals)),
        "errors": "0",
        "time": f"{sum(each.seconds for each in rehearsals):.3f}",
    }
