"""The examples in the docs and docstrings run, and what the docs name exists."""

import doctest
import re
from pathlib import Path

import pytest
import typer

import stemstream
from stemstream.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BENCHMARK_OPTIONS = ["--floors"]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_pages_examples_give_what_they_show(page):
    failed, tried = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert tried and not failed


@pytest.mark.parametrize(
    "name", ["DStem", "MStem", "SaRa", "SRSaRa", "Pattern", "Segmenter", "detect", "single_change"]
)
def test_a_docstrings_example_gives_what_it_shows(name):
    [example] = doctest.DocTestFinder(recurse=False).find(getattr(stemstream, name))
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pages
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pages
def test_the_options_that_are_named_exist(page):
    commands = typer.main.get_group(app).commands.values()
    known = {option for command in commands for parameter in command.params for option in parameter.opts}
    assert set(re.findall(r"(?<![\w|-])--[a-z][a-z-]*", page.read_text("utf-8"))) <= known | {
        "--help",
        *BENCHMARK_OPTIONS,
    }
