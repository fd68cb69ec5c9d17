"""Split an expression or formula into tokens."""

import re
from dataclasses import dataclass

from trialrun import limits

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<run>[^\W\d][\w.]*?\.\.[^\W\d][\w.]*)
    | (?P<name>[^\W\d]\w*(?:\.\w+)?)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    | (?P<string>"[^"]*"|'[^']*')
    | (?P<symbol>\*\*|//|==|!=|<=|>=|\|\||[-+*/%<>()\[\],~:|^])
    )""",
    re.VERBOSE,
)
_REMEDIES = {
    "=": "compare with `==`",
    "&": "write `and`",
    "!": "write `not`",
    "$": "a `$name` needs a `for_each` key of that name",
    '"': "close the quotation",
    "'": "close the quotation",
}


class ParseError(ValueError):
    """Text that is not a valid expression or formula; `token` is the part at fault."""

    def __init__(self, message: str, remedy: str = "", token: str = "") -> None:
        super().__init__(message)
        self.message, self.remedy, self.token = message, remedy, token


@dataclass(frozen=True)
class Token:
    kind: str
    text: str


class Tokens:
    """A cursor over the tokens of one text."""

    def __init__(self, text: str) -> None:
        self.items: list[Token] = []
        self.position = 0
        self.depth = 0
        text, at = text.strip(), 0
        while at < len(text):
            match = _TOKEN.match(text, at)
            if not match or not match.lastgroup:
                odd = text[at:].lstrip()[0]
                raise ParseError(f"unexpected `{odd}`", _REMEDIES.get(odd, "remove it"), odd)
            self.items.append(Token(match.lastgroup, match[match.lastgroup]))
            at = match.end()
            if len(self.items) > limits.EXPRESSION_TOKENS:
                raise ParseError(
                    f"more than {limits.EXPRESSION_TOKENS:,} names and symbols", "split it into derived variables"
                )

    def peek(self, ahead: int = 0) -> Token:
        at = self.position + ahead
        return self.items[at] if at < len(self.items) else Token("end", "")

    def next(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *texts: str) -> str | None:
        """Take the next token if it is one of `texts`."""
        return self.next().text if self.peek().text in texts else None

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"`{text}` was expected")

    def finish(self) -> None:
        if self.peek().kind != "end":
            hints = {
                "^": "write powers as `**`",
                "|": "write `or`",
                "||": "write `or`",
                "if": "write ifelse(condition, a, b)",
            }
            raise self.unexpected(hints.get(self.peek().text, "an operator is missing, or a bracket is one too many"))

    def unexpected(self, remedy: str) -> ParseError:
        token = self.peek()
        return ParseError(f"unexpected `{token.text}`" if token.text else "the text ends too soon", remedy, token.text)

    def __enter__(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise ParseError(f"nested more than {limits.NESTING} levels deep", "split it into derived variables")

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
