"""The manual holds together. tests/buavc/test_install.py runs its commands."""

import re

import pytest

from tests.support import REPOSITORY

MANUAL = sorted((REPOSITORY / "docs").glob("*.md"))
PAGES = [*sorted(REPOSITORY.glob("*.md")), *MANUAL]


def links(page):
    targets = re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))
    parts = (target.partition("#") for target in targets)
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [(path, to) for path, to in links(page) if to and to not in anchors(path)] == []


def test_the_readme_leads_to_every_page():
    assert set(MANUAL) - {path for path, _ in links(REPOSITORY / "README.md")} == set()
