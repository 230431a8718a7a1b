"""A place in the text of an LP file, and the errors that can be found there."""

import math
import re

from kernelqp.errors import shortened
from kernelqp.formats.listings import CONTINUOUS_ONLY, Fault
from kernelqp.inputs.vectors import DECIMAL_COMMA

INFINITE_COEFFICIENT = "A coefficient is infinite. It must be a finite number."
_NOTHING_MORE = re.compile(r"\s*+\Z")
_SPACES = re.compile(r"\s*+")
_LOOK_AHEAD = 200
# What is likely to be meant where a line cannot be read, by what the rest of it holds.
_CAUSES = {
    r"->|<-": f"This is an indicator constraint, but {CONTINUOUS_ONLY}",
    r"\bS[12] *:|= *S[12]\b": f"This is a special ordered set, but {CONTINUOUS_ONLY}",
    r"(?:^|(?:^|[\s<>=])[+-]?[0-9]+),[0-9]": f"A number cannot be read. {DECIMAL_COMMA}",
}


class Cursor:
    """It moves from `at` towards `end`, which is that of a section."""

    def __init__(self, text: str) -> None:
        self.text, self.at, self.end = text, 0, 0

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.at, self.end)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.at, self.end):
            self.at = found.end()
        return found

    def is_done(self) -> bool:
        return bool(_NOTHING_MORE.match(self.text, self.at, self.end))

    def is_at_end_of_line(self) -> bool:
        return self.is_done() or "\n" in self.text[self.at : self._next_word()]

    def is_at_product(self) -> bool:
        return self.rest().startswith(("^", "*"))

    def rest(self) -> str:
        """Of this line or, if that is blank, the next that is not. It may be a heading."""
        start = self._next_word()
        return self.text[start : start + _LOOK_AHEAD].partition("\n")[0].rstrip()

    def _next_word(self) -> int:
        spaces = _SPACES.match(self.text, self.at)
        return spaces.end() if spaces else self.at

    def place_of(self, word: str) -> int:
        """Where it first stands in the text, and not as a part of a longer one."""
        whole = rf"(?<![\w.]){re.escape(word)}(?![\w.])" if len(word) < _LOOK_AHEAD else re.escape(word[:_LOOK_AHEAD])
        return found.start() if (found := re.search(whole, self.text)) else 0

    def finite(self, value: float) -> float:
        if not math.isfinite(value):
            raise self.fault_behind(INFINITE_COEFFICIENT)
        return value

    def expected(self, what: str) -> Fault:
        if not (rest := self.rest()):
            return self.fault_behind(f"Expected {what}, but the file ends, so it may have been cut short.")
        causes = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, rest))
        return self.fault_ahead(next(causes, f"Expected {what}, but found {shortened(rest)!r}."))

    def fault_ahead(self, message: str) -> Fault:
        """An error in what comes next."""
        return self.fault_at(self._next_word(), message)

    def fault_behind(self, message: str) -> Fault:
        """An error in what has just been read."""
        return self.fault_at(self.at, message)

    def fault_at(self, place: int, message: str) -> Fault:
        return Fault(self.text.count("\n", 0, place) + 1, message)
