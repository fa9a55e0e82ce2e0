"""`hydrotwin schema`: prints the JSON Schema of the site file."""


def schema() -> None:
    """Print the JSON Schema of the site file, for editors."""
    from twin.onboarding.json_schema import schema_text

    print(schema_text(), end="")
