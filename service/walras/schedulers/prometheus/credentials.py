"""The headers that go with every query."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from walras.errors import InputError
from walras.formats.text import read_text

_HEADER = re.compile(r"([-A-Za-z0-9_]+): *([!-~](?:[ -~]*[!-~])?) *")


class Credentials:
    def __init__(self, header_lines: Iterable[str] = (), token_file: Path | None = None) -> None:
        self._headers = dict(_header(line, "--header") for line in header_lines)
        self._token_file = token_file
        self._read_token()

    def headers(self) -> dict[str, str]:
        """Tokens are rotated, so the file is read each time. While it is being replaced, the last stands."""
        with suppress(InputError):
            self._read_token()
        return self._headers

    def _read_token(self) -> None:
        if file := self._token_file:
            if not (token := read_text(file).strip()):
                raise InputError(f"{file} holds no token")
            self._headers.update([_header(f"Authorization: Bearer {token}", str(file))])


def _header(line: str, source: str) -> tuple[str, str]:
    if not (match := _HEADER.fullmatch(line)):
        raise InputError(f"{source} must make one line of ASCII, such as 'X-Scope-OrgID: research'")
    return match[1], match[2]
