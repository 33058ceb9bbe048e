"""`-o json|yaml`, as kubectl has it."""

import argparse
import json
import textwrap
from typing import Any

from walras.formats.documents import yaml_text

_WIDTH = 100


def add_output_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("-o", "--output", choices=["json", "yaml"], help="print data, with exact amounts")


def as_data(form: str | None, document: Any) -> str:
    return json.dumps(document, indent=2) if form == "json" else yaml_text(document).rstrip("\n")


def show(args: argparse.Namespace, document: Any, for_people: str) -> None:
    print(as_data(args.output, document) if args.output else for_people)


def paragraph(text: str, lead: str = "") -> str:
    """Wrapped under its `lead`. Flags and names stay whole."""
    wrapper = textwrap.TextWrapper(
        _WIDTH, lead, " " * len(lead), break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)
