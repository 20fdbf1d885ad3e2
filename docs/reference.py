"""Write docs/decks.md from the deck models: `make docs`."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pydantic.fields import FieldInfo

from soilinv.readers.decks.fields import Section, sections_in
from soilinv.runs import subjects
from soilinv.site.data.deck import ObservedSection, OfAKind, ResponseSection
from soilinv.site.data.kinds import KINDS, ByKind

PAGE = Path(__file__).with_name("decks.md")
HEADINGS = {
    "site": "Site decks",
    "slip": "Slip decks: `slipinv`",
    "tomo": "Tomography decks: `tomo`",
}
INTRODUCTION = """\
# Deck reference

<!-- Written by `make docs`. Edit the descriptions in the deck models. -->

A deck is a YAML file that describes one job. Each key below has its default in brackets or in its
description.

- Paths are relative to the deck, also in `--set`.
- Keys and choices may be in any case, and a layer's keys may have their usual other names, such as
  `Vs`. An unknown or repeated key is an error.
- `1e-4` is a number and `010` is ten. Quote a value that starts with `>` or `*`, or is a lone `-`.
- `--set layers.2.V=180` overrules the deck. Lists count from 1, the value may be any YAML, and
  `null` removes the key.

For completion in an editor, run `soilinv schema site > site.schema.json`, and start the deck with
`# yaml-language-server: $schema=site.schema.json`. The schema knows only this page's spellings.
"""
WIDTH = 130


class Key(NamedTuple):
    name: str
    default: str
    description: str


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value == "" or isinstance(value, Section):
        return ""
    if isinstance(value, str):
        return f"`{value}`"
    return f"`{json.dumps(value).removesuffix('.0')}`"


def keys(section: type[Section], prefix: str = "") -> Iterator[Key]:
    """The keys of a section and of those inside it; of a kind of data, only what all kinds have."""
    for name, field in section.model_fields.items():
        assert field.description, f"{prefix}{name} has no description"
        yield Key(prefix + name, default(field), field.description)
        for inner in sections_in(field.annotation):
            if issubclass(inner, OfAKind):
                inner = ObservedSection if issubclass(inner, ObservedSection) else ResponseSection
            yield from keys(inner, f"{prefix}{name}.")


def listing(heading: str, listed: Iterable[Key], text: str = "") -> str:
    """A list with one item for all the keys that have the same description."""
    names = defaultdict(list)
    for key in dict.fromkeys(listed):
        names[key.description].append(f"`{key.name}`" + (key.default and f" ({key.default})"))
    items = [
        textwrap.fill(
            f"- {', '.join(alike)}: {description}",
            WIDTH,
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
        for description, alike in names.items()
    ]
    return "\n\n".join(filter(None, [heading, text, "\n".join(items)])) + "\n"


def kind_listings(common: set[Key]) -> Iterator[str]:
    """A list for each kind's own keys, and one for each set of kinds that share some."""
    kinds_with, about = defaultdict(list), {}
    for kind in KINDS:
        observed, response = (ByKind(name).section(kind) for name in ("Observed", "Response"))
        about[kind,] = observed.model_fields["kind"].description
        for key in dict.fromkeys([*keys(response, "response."), *keys(observed, "observed.")]):
            if key not in common and not key.name.endswith(".kind"):
                kinds_with[key].append(kind)
    groups = defaultdict(list)
    for key, kinds in kinds_with.items():
        groups[tuple(kinds)].append(key)
    order = list(KINDS).index
    for kinds in sorted({*groups, *about}, key=lambda kinds: [*map(order, reversed(kinds))]):
        heading = f"### `kind: {kinds[0]}`"
        if len(kinds) > 1:
            heading = "### Shared by " + ", ".join(f"`{kind}`" for kind in kinds)
        yield listing(heading, groups[kinds], about.get(kinds, ""))


def page() -> str:
    parts = [INTRODUCTION]
    for subject, heading in HEADINGS.items():
        common = list(keys(subjects.load(subject).MODEL))
        parts.append(listing(f"## {heading}", common))
        parts += kind_listings(set(common)) if subject == "site" else []
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
