import pytest
from browsers import chromium
from dashboard.visitors import Visitor


@pytest.fixture
def visit():
    """Opens pages without a browser, and closes them after the test."""
    visitors = []

    def open_page(query="", arguments=None, visitor="me"):
        visitors.append(Visitor(query, arguments, visitor))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.close()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
