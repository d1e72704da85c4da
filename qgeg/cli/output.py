"""What the command prints: records, and messages in terms of its own flags."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Mapping, Sequence

_LAYOUT, _MOST_LISTED = {"dims", "parties"}, 12  # twelve parties fill a line of a terminal
_KEYWORD = re.compile(
    r"\b(dims|parties|key|against|log_gap|max_time|spins|basis|settings|first_qubit|qubits|target)="
    r"(\[[\d, \[\]]*\]|'[^']*')?"
)
# Advice that is Python, and what to do on the command line instead.
_CALLS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"Read it with qgeg\.read_counts, and .*?from_counts": "Use qgeg counts FILE",
    r"read_counts\(path, settings=\[(.*?)\]\)": lambda call: (
        "--settings " + re.sub("[' ]", "", call[1])
    ),
    r"Open it with qgeg\.load": "To check a result, use qgeg verify RESULT STATE",
    r", or qgeg\.expand_dicke\(state, n\)": "",
    r"use qgeg\.read_state": "use qgeg FILE",
    r" In ascending order that is basis=\[.*?\]\.": "",
    r"\n    numpy\.": "; numpy.",  # two lines of code
}


def tell(kind: str, message: object) -> None:
    """Print an error, a warning or a note on one line."""
    text = str(message)
    for call, instead in _CALLS.items():
        text = re.sub(call, instead, text)
    print(f"qgeg: {kind}:", *with_flags(text).split(), file=sys.stderr)


def with_flags(advice: str) -> str:
    """The library's advice, with flags in place of its keywords."""
    return _KEYWORD.sub(_as_flag, advice)


def _as_flag(keyword: re.Match[str]) -> str:
    value = keyword[2] or ""
    if value.startswith("["):
        value = re.sub(r"[\[\] ]", "", value.replace("], [", ":"))
    return f"--{keyword[1].replace('_', '-')} {value}".rstrip() + " " * _has_more(keyword)


def _has_more(keyword: re.Match[str]) -> bool:
    """Whether a bare value follows the keyword, as in ``max_time=60``."""
    return not keyword[2] and keyword.string[keyword.end() : keyword.end() + 1].isalnum()


def show(record: Mapping[str, object], as_json: bool) -> None:
    """Print one record."""
    width = max(map(len, record)) + 2
    if sys.stdout.isatty() and not as_json:  # a program that reads the table gets all of it
        record = {**record, **{name: _cut_short(record[name]) for name in _LAYOUT & record.keys()}}
    table = "\n".join(f"{name:<{width}}{value}" for name, value in record.items())
    print(json.dumps(record) if as_json else table, flush=True)


def _cut_short(items: object) -> object:
    """A long list by its ends, so that it does not push the numbers off the screen."""
    if not isinstance(items, list) or len(items) <= _MOST_LISTED:
        return items
    return f"[{items[0]}, {items[1]}, ..., {items[-1]}] ({len(items)} in all)"


def show_rows(records: Sequence[Mapping[str, object]]) -> None:
    """Print several records as a table."""
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [names, *([str(record.get(name, "")) for name in names] for record in records)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)
