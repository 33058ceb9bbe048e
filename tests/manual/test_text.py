"""What can be checked of every page without running it."""

import re
import shlex

import pytest

from tests.manual import reference
from tests.manual.pages import DOCS, FENCE, PAGES, ROOT, steps
from walras.cli import COMMANDS


def links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?\)", page.read_text()):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_its_heading():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(DOCS / "README.md")}
    assert [page for page in PAGES if page not in listed and page.name != "README.md"] == []


def test_every_command_in_a_block_parses(monkeypatch):
    monkeypatch.setenv("WALRAS_POOL", "pool")
    monkeypatch.setenv("WALRAS_TENANT", "tenant")
    lines = [step.text for page in PAGES for step in steps(page) if step.text.startswith("walras ")]
    assert len(lines) > 50
    for line in lines:
        _, name, *words = shlex.split(re.split(r" (?:2?>|\|) ", line)[0], comments=True)
        reference.command_parser(name).parse_args(words)


def test_every_command_and_option_in_a_sentence_exists():
    known = set(re.findall(r"--[a-z-]+", reference.text_of("commands.md") + reference.text_of("settings.md")))
    for page in PAGES:
        for name, rest in re.findall(r"`walras ([a-z-]+)([^`]*)`", page.read_text()):
            assert name in COMMANDS, page
            assert set(re.findall(r"--[a-z-]+", rest)) <= known | {"--help"}, page


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_generated_reference_is_current(page):
    is_current = (reference.FOLDER / page).read_text() == reference.text_of(page)
    assert is_current, "run: python -m tests.manual.reference"


def test_a_newcomer_has_under_2500_words_to_read():
    assert len(((ROOT / "README.md").read_text() + (DOCS / "tutorial.md").read_text()).split()) < 2500
