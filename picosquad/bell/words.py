"""Words in Alice's and Bob's projectors and in Eve's operators.

The parties commute. The projectors of one input are orthogonal and add up to 1. So one of them can
be left out for each input, and the words in the others are linearly independent.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from ..errors import ModelError
from ..options import whole_number

#: The input and the outcome of a projector.
Projector = tuple[int, int]
#: The numbers of Alice's and of Bob's letters that a word may have.
Level = frozenset[tuple[int, int]]

LONGEST_WORD = 32


class Eve(NamedTuple):
    """Eve's operator Z, or Z*, for one node of the rule and one value of the key."""

    node: int
    key: tuple[int, ...]
    is_adjoint: bool = False


class Word(NamedTuple):
    alice: tuple[Projector, ...] = ()
    bob: tuple[Projector, ...] = ()
    eve: tuple[Eve, ...] = ()

    @property
    def adjoint(self) -> "Word":
        eve = tuple(Eve(z.node, z.key, not z.is_adjoint) for z in reversed(self.eve))
        return Word(self.alice[::-1], self.bob[::-1], eve)

    def times(self, other: "Word") -> "Word | None":
        """Returns the product of two words, or None if that is 0."""
        alice, bob = _joined(self.alice, other.alice), _joined(self.bob, other.bob)
        return None if alice is None or bob is None else Word(alice, bob, self.eve + other.eve)


@dataclass(frozen=True)
class Party:
    """For each input, the number of outcomes and the outcome whose projector is left out."""

    outcomes: tuple[int, ...]
    omitted: tuple[int, ...]

    @classmethod
    def of(cls, outcomes: tuple[int, ...]) -> "Party":
        return cls(outcomes, tuple(count - 1 for count in outcomes))

    def keeping(self, x: int, a: int) -> "Party":
        """Returns the party with a choice of letters that includes this projector."""
        if self.omitted[x] != a:
            return self
        other = (a + 1) % self.outcomes[x]
        return Party(self.outcomes, (*self.omitted[:x], other, *self.omitted[x + 1 :]))

    def letters(self, x: int) -> list[Projector]:
        return [(x, a) for a in range(self.outcomes[x]) if a != self.omitted[x]]

    def words(self, length: int) -> list[tuple[Projector, ...]]:
        """Returns the products of so many letters in which neighbours have different inputs."""
        found: list[tuple[Projector, ...]] = [()]
        for _ in range(length):
            found = [
                (*word, letter)
                for word in found
                for x in range(len(self.outcomes))
                if not word or word[-1][0] != x
                for letter in self.letters(x)
            ]
        return found

    def count(self, length: int) -> int:
        """Returns the number of words of this length, without listing them."""
        total, ending_in = 1, [0] * len(self.outcomes)
        for _ in range(length):
            ending_in = [
                (n - 1) * (total - own) for n, own in zip(self.outcomes, ending_in, strict=True)
            ]
            total = sum(ending_in)
        return total

    def expanded(self, word: tuple[Projector, ...]) -> dict[tuple[Projector, ...], int]:
        """Returns a product of any projectors as a sum of words in the letters."""
        if all(a != self.omitted[x] for x, a in word):
            return {word: 1}
        total = Counter[tuple[Projector, ...]]({(): 1})
        for x, a in word:
            factor: dict[tuple[Projector, ...], int] = {((x, a),): 1}
            if a == self.omitted[x]:
                factor = {(): 1} | {(letter,): -1 for letter in self.letters(x)}
            before, total = total, Counter()
            for (left, j), (right, k) in product(before.items(), factor.items()):
                if (joined := _joined(left, right)) is not None:
                    total[joined] += j * k
        return {each: k for each, k in total.items() if k}


@dataclass(frozen=True)
class Alphabet:
    alice: Party
    bob: Party

    def words(self, level: Level) -> list[Word]:
        """Returns the words of a level, the shortest first."""
        return [
            Word(alice, bob)
            for i, j in sorted(level, key=lambda lengths: (sum(lengths), lengths[1]))
            for alice, bob in product(self.alice.words(i), self.bob.words(j))
        ]

    def count(self, level: Level) -> int:
        return sum(self.alice.count(i) * self.bob.count(j) for i, j in level)

    def expanded(self, word: Word) -> Iterator[tuple[Word, int]]:
        """Yields the terms of a product of any projectors, as words in the letters."""
        for alice, j in self.alice.expanded(word.alice).items():
            for bob, k in self.bob.expanded(word.bob).items():
                yield Word(alice, bob, word.eve), j * k


def checked_level(name: str, level: Any) -> Level:
    """Returns the level that a number or a text such as "2+AAB" stands for, with all subwords."""
    if isinstance(level, str):
        if not re.fullmatch(r"[1-9][0-9]?(\+[AB]+)*", text := level.replace(" ", "")):
            raise ModelError(f"{name} must be a number or a text such as '1+AB', not {level!r:.60}")
        first, *extras = text.split("+")
        level = int(first)
    else:
        extras = []
    length = whole_number(name, level, 1, LONGEST_WORD)
    if any(len(extra) > LONGEST_WORD for extra in extras):
        raise ModelError(f"{name} has a word of more than {LONGEST_WORD} letters")
    longest = [(i, length - i) for i in range(length + 1)]
    longest += [(extra.count("A"), extra.count("B")) for extra in extras]
    return frozenset(pair for i, j in longest for pair in product(range(i + 1), range(j + 1)))


def _joined(
    left: tuple[Projector, ...], right: tuple[Projector, ...]
) -> tuple[Projector, ...] | None:
    if left and right and left[-1][0] == right[0][0]:
        return left + right[1:] if left[-1] == right[0] else None
    return left + right
