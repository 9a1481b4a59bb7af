"""Blocks whose checks read alike but for an index, such as the nodes of one rule."""

import re
from dataclasses import replace

from ..findings import Check, Step

_NUMBERED = re.compile(r"(node|root) (\d{1,9})( left| right|)")


def families(checks: list[Check]) -> list[tuple[Check, str]]:
    """Each family's check with a letter for the index, and the values that the letter takes."""
    members: dict[Check, list[Check]] = {}
    for check in checks:
        members.setdefault(_with_letter(check), []).append(check)
    return [
        (general, _indices(general, own)) if len(own) > 1 else (own[0], "")
        for general, own in members.items()
    ]


def _with_letter(check: Check) -> Check:
    match = _NUMBERED.fullmatch(check.block)
    if not match:
        return check
    kind, index, side = match[1], int(match[2]), match[3]
    if kind == "node":
        letter, names = "j", {f"{name}_{{{index}}}": f"{name}_{{j}}" for name in "tswTPQW"}
    else:
        letter, names = "i", {f"Z_{{{index}}}": "Z_{i}", f"Z_{{{index - 1}}}": "Z_{i-1}"}

    def general(step: Step) -> Step:
        formula = re.sub(
            r"[A-Za-z]_\{\d+\}", lambda name: names.get(name[0], name[0]), step.formula
        )
        return Step(step.text, formula)

    return replace(
        check,
        block=f"{kind} {letter}{side}",
        claim=general(check.claim),
        steps=tuple(map(general, check.steps)),
    )


def _indices(general: Check, members: list[Check]) -> str:
    numbers = [int(match[2]) for each in members if (match := _NUMBERED.fullmatch(each.block))]
    if not numbers:
        return ""
    is_run = len(numbers) > 3 and numbers == list(range(numbers[0], numbers[-1] + 1))
    values = f"{numbers[0]}, …, {numbers[-1]}" if is_run else ", ".join(map(str, numbers))
    return f"{general.block.split()[1]} = {values}"
