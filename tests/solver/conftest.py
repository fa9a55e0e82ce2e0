import pytest

import solver


@pytest.fixture
def read(tmp_path):
    """Reads a model from text or bytes."""

    def read(content, **options):
        path = tmp_path / "model.inp"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return solver.read_inp(path, **options)

    return read


@pytest.fixture
def run(read):
    """Runs a model's text for its own duration, to a tight accuracy."""

    def run(text, **options):
        model = read(text)
        return solver.Simulator(model, accuracy=1e-8, **options).run(model.times.duration)

    return run
