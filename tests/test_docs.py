"""The README and the docs: their Python runs, their links lead somewhere, and their commands exist."""

import re
import shlex
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from typer.main import get_command

from jaxod._cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(text, language):
    """Each is padded with blank lines, so that a traceback gives the line of the page."""
    found = [block for block in FENCED.finditer(text) if block[1] == language]
    return ["\n" * text.count("\n", 0, block.start(2)) + block[2] for block in found]


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", FENCED.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page.read_text("utf-8")))
    for link in map(urlsplit, re.findall(r"\]\(([^)\s]+)", prose)):
        if link.scheme:
            continue
        target = page.parent / unquote(link.path) if link.path else page
        if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(target)):
            yield link.geturl()


def jaxod_commands(text):
    """The words that follow `jaxod` wherever a shell block runs it."""
    for line in "\n".join(blocks(text, "sh")).replace("\\\n", " ").splitlines():
        for call in re.finditer(
            r"(?:^|[;&|]|\bdo\b)\s*(?:\$ |\w+=\S* +)*(?:\S*/|\S*python\S* -m )?jaxod (?=(.*))", line
        ):
            words = shlex.shlex(call[1], posix=True, punctuation_chars=True)
            words.whitespace_split = True
            yield list(takewhile(lambda word: word not in ("&&", "||", "|", ";", "&"), words))


def unknown_words(words):
    command = get_command(app)
    if not words[0].startswith("-"):
        if words[0] not in command.commands:
            return words[:1]
        command = command.commands[words[0]]
    flags = {"-h", "--help", *(flag for option in command.params for flag in option.opts + option.secondary_opts)}
    return [word for word in words if re.match(r"--?[a-z]", word) and word.partition("=")[0] not in flags]


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.example
@each_page([page for page in PAGES if blocks(page.read_text("utf-8"), "python")])
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    assert "jax_enable_x64" in blocks(page.read_text("utf-8"), "python")[0]  # tests have it on, but readers do not
    for block in blocks(page.read_text("utf-8"), "python"):
        exec(compile(block, page, "exec"), namespace)
    assert namespace.keys() > {"__name__", "__builtins__"}


@each_page(PAGES)
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


@each_page(PAGES)
def test_commands_use_flags_that_exist(page):
    assert [word for words in jaxod_commands(page.read_text("utf-8")) for word in unknown_words(words)] == []


def test_the_checks_notice_mistakes(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# A `b` c\n[1](#a-b-c) [2](page.md#d) [3](gone.md) [4](https://example.org/x)\n"
        "```sh\npip install jaxod --quiet\nA=1 .venv/bin/jaxod link a.csv --out b \\\n  --fast  # --slow\n"
        "jaxod lnk && jaxod --version | head --lines 1\n```\n"
    )
    assert list(broken_links(page)) == ["page.md#d", "gone.md"]
    assert [unknown_words(words) for words in jaxod_commands(page.read_text())] == [["--fast"], ["lnk"], []]
