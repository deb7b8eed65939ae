import warnings

import pytest

import zoo


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a file in a new folder."""

    def write(content, name="river.csv", encoding="utf-8"):
        path = tmp_path_factory.mktemp("file") / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def noted():
    """Call a reader, and return its result with the text of its notes. Other warnings stay errors."""

    def noted(reader, *args, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", zoo.DataWarning)
            result = reader(*args, **options)
        return result, "\n".join(str(warning.message) for warning in caught)

    return noted


@pytest.fixture(scope="session")
def read(write, noted):
    """Read a series from text or bytes, and return it with its notes."""
    return lambda content, *args, **options: noted(zoo.read_series, write(content), *args, **options)
