"""The manual's pages, read as an operator would read them: files to save, and commands to type."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


class Step(NamedTuple):
    kind: str  # "save", "sh" or "python"
    text: str
    name: str = ""  # of the file to save
    shown: str = ""  # the command's output, where the page has it


def steps(page):
    """A block is a file if the paragraph before it says to save it under a name."""
    text = page.read_text()
    for block in FENCE.finditer(text):
        language, body = block[1], block[2].replace("\\\n", "")
        before = text[: block.start()].strip().rpartition("\n\n")[2]
        if language == "sh":
            yield from (Step("sh", line) for line in body.splitlines() if line and not line.startswith("#"))
        elif language == "console":
            for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", body):
                yield Step("sh", command, shown=shown)
        elif language == "python":
            yield Step("python", body)
        elif named := re.search(r"\b[Ss]ave\b[^.]*\bas\s`([\w.-]+)`", before):
            yield Step("save", body, name=named[1])


def shows(shown, output, same_figures=True):
    """`...` on the page stands for any text. Spacing does not count."""

    def plain(text):
        return " ".join((text if same_figures else re.sub(r"[-+]?\d+(\.\d+)?", "0", text)).split())

    pattern = ".*".join(re.escape(plain(part)) for part in shown.split("..."))
    return not shown or re.fullmatch(pattern, plain(output)) is not None
