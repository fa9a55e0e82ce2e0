from tests.twin.cli.user import folder, hydrotwin  # noqa: F401
