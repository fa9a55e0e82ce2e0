import pytest

from tests.twin.cli.user import folder, hydrotwin  # noqa: F401


@pytest.fixture(autouse=True)
def _in_the_folder(folder):  # noqa: F811
    pass
