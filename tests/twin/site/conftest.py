from tests.twin.cli.user import folder  # noqa: F401
