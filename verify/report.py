"""The correctness report."""

import itertools
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from picosquad.errors import ModelError
from picosquad.files.whole import write_text
from picosquad.interface.display import as_html, as_text
from picosquad.reductions.record import Reduction

from . import stored
from .findings import Check, Opening, Section
from .render import html, latex, markdown
from .render.outline import Outline

SUFFIXES = (".json", ".md", ".tex", ".html")


@dataclass(frozen=True, repr=False)
class Report:
    checks: tuple[Check, ...]
    sections: tuple[Section, ...] = ()
    reductions: tuple[Reduction, ...] = ()
    #: One for each model or expression that was verified.
    openings: tuple[Opening, ...] = ()
    #: The proof of each general block that the checks name as their shape.
    shapes: tuple[Check, ...] = ()

    @property
    def ok(self) -> bool:
        """False if anything is failed or unsupported, or if there was nothing to check."""
        return self._outline.ok

    @property
    def assumptions(self) -> list[str]:
        """The theorems that the proofs use and do not prove."""
        return self._outline.assumptions

    def __bool__(self) -> bool:
        return self.ok

    def __add__(self, other: "Report") -> "Report":
        """Both reports in one, with a number after each name that would repeat."""
        taken = {check.function for check in self.checks}
        fresh = (f" ({number})" for number in itertools.count(2))
        suffix = next(
            s
            for s in itertools.chain([""], fresh)
            if not any(c.function + s in taken for c in other.checks)
        )
        other = other._renamed("", suffix)
        return Report(
            self.checks + other.checks,
            self.sections + other.sections,
            self.reductions + other.reductions,
            self.openings + other.openings,
            tuple(dict.fromkeys(self.shapes + other.shapes)),
        )

    def _renamed(self, prefix: str, suffix: str = "") -> "Report":
        return Report(
            tuple(replace(each, function=prefix + each.function + suffix) for each in self.checks),
            tuple(
                replace(each, function=prefix + each.function + suffix) for each in self.sections
            ),
            tuple(
                replace(each, subject=prefix + each.subject + suffix) for each in self.reductions
            ),
            tuple(
                replace(each, functions=tuple(prefix + name + suffix for name in each.functions))
                for each in self.openings
            ),
            self.shapes,
        )

    def __repr__(self) -> str:
        outline = self._outline
        return f"{outline.verdict}\n{as_text(outline.summary())}".rstrip()

    def _repr_html_(self) -> str:
        outline = self._outline
        summary = as_html([("verdict", outline.verdict), *outline.summary()])
        whole = html.fragment(outline)
        return f"{summary}<details><summary>The whole report</summary>{whole}</details>"

    @property
    def _outline(self) -> Outline:
        return Outline(self.checks, self.sections, self.reductions, self.openings, self.shapes)

    def save(self, path: str | Path) -> Path:
        """Writes it as .json, .md, .tex or .html, by the suffix."""
        path = Path(path)
        suffix = checked_suffix(path)
        if suffix == ".json":
            write_text(path, json.dumps(self._stored(), indent=1) + "\n")
        else:
            write_text(
                path,
                {".md": markdown, ".tex": latex, ".html": html}[suffix].document(self._outline),
            )
        return path

    @classmethod
    def load(cls, path: str | Path) -> "Report":
        """Reads a report that was saved as JSON."""
        try:
            data = json.loads(Path(path).read_bytes())
        except (OSError, ValueError, RecursionError) as error:
            raise ModelError(f"{path}: cannot be read as a JSON report: {error}") from None
        try:
            return _restored(data)
        except ModelError as error:
            raise ModelError(f"{path}: {error}") from None
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise ModelError(f"{path}: is not a picosquad report: {error!r}") from None

    def _stored(self) -> dict[str, Any]:
        return {
            "format_version": stored.FORMAT_VERSION,
            "ok": self.ok,
            "assumptions": self.assumptions,
            **asdict(self),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._stored(),)


def checked_suffix(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ModelError(f"{path}: a report's name must end in one of {', '.join(SUFFIXES)}")
    return path.suffix.lower()


def _restored(data: dict[str, Any]) -> Report:
    """Pickles name this function, so it must keep its name and its module."""
    return Report(**stored.fields_of(data))
