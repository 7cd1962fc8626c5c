"""Questions and commands over a link that is dropped as soon as it may be out of step."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InstrumentError, LinkError
from vnactl_drivers.links.visa import Field, NoReplyError, VisaLink

_LONGEST_QUEUE = 128
_UNDEFINED_HEADER = -113
_NOTHING_TO_SAY = -420  # Off a socket, waiting for a refused query's reply queues this too.
_REFUSALS = range(100, 300)  # Command and execution errors. Some makers leave the minus out.
_ERROR = re.compile(r"([+-]?\d+)\s*(,.*)?")
_ALWAYS_ANSWERED = "SENS{ch}:SWE:POIN?"
_SILENCE_REMEDY = (
    "Check its cable, and that it does not wait for an external trigger. If it is only slow, "
    "raise analyzer.timeout. If this comes back, record the messages with --trace."
)


class RefusedError(InstrumentError):
    """The analyzer queued errors. `codes` are their SCPI numbers."""

    def __init__(self, during: str, errors: Sequence[tuple[int, str]]) -> None:
        said = "; ".join(text for _, text in errors[:3]) or "no reason"
        super().__init__(
            f"The analyzer reported {said} after {during}.",
            remedy="Look at its screen. If this comes back, record the messages with --trace.",
        )
        self.codes = {code for code, _ in errors}


class Conversation:
    """SCPI with one analyzer. `{ch}` in a message stands for the channel's number."""

    identity_query: ClassVar[str] = "*IDN?"
    may_join_queries: ClassVar[bool] = True  # Else it is known not to, and is not tried.

    def __init__(self, settings: AnalyzerSettings) -> None:
        self.channel = ""
        self.error_query: str | None = "SYST:ERR?"
        self._settings = settings
        self._link: VisaLink | None = None
        self._identity = ""
        self._unknown: set[str] = set()  # Queries refused as undefined.
        self._ignored: set[str] = set()  # Those that got neither reply nor error, on this link.
        self._accepted: set[str] = set()  # Those seen to queue no error.
        self._joins_queries: bool | None = None

    @property
    def connected(self) -> bool:
        """Whether the link stands."""
        return self._link is not None

    @property
    def on_socket(self) -> bool:
        """Whether the link is a raw socket."""
        return self._link is not None and self._link.is_socket

    def connect(self) -> str:
        """Drop any old link, with its late replies, and return the analyzer's identity."""
        self.disconnect()
        self._joins_queries = None if self.may_join_queries else False
        self._ignored = set()
        self._link = VisaLink(self._settings)
        self.write(self.identity_query)
        identity = ";".join(map(str, self.read(self._settings.timeout_s)))
        if identity.count(",") < 2 or not identity.isprintable() or len(identity) > 200:
            raise self.nonsense(self.identity_query, identity)
        self._identity = identity
        return identity

    def disconnect(self) -> None:
        """Drop the link."""
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def write(self, message: str) -> None:
        """Send `message` unchecked."""
        with self._exchange() as link:
            link.write(message.replace("{ch}", self.channel))

    def read(self, timeout_s: float, expected: int = 1) -> list[Field]:
        """Return the fields of the next reply."""
        with self._exchange() as link:
            return link.read(timeout_s, expected)

    def answers_within(self, timeout_s: float) -> bool:
        """Say whether a reply starts in time. It is left for `read`."""
        with self._exchange() as link:
            return link.answers_within(timeout_s)

    def command(self, message: str) -> None:
        """Send `message`, and raise `RefusedError` if the analyzer objects."""
        self.write(message)
        if errors := self.errors():
            raise RefusedError(message.replace("{ch}", self.channel), errors)

    def try_command(self, message: str) -> bool:
        """Send a command that not every model has, and say whether it was taken."""
        self.write(message)
        if self.error_query is None:
            self.ask(self.identity_query)  # Nothing else shows that it was heard.
        return not self.errors()

    def joins_queries(self) -> bool:
        """Say whether two queries in one message get one reply, trying it once on each link.

        Some parsers answer each on a line of its own, and some only the first.
        """
        if self._joins_queries is None:
            message = f"{_ALWAYS_ANSWERED};:{_ALWAYS_ANSWERED}"
            fields = self._reply_to(message, 2, self._long_patience_s)
            if len(fields) == 1:
                self._reply_if_any(1)
            self._joins_queries = len(fields) == 2
            if not self._joins_queries:
                self.errors()
        return self._joins_queries

    def ask_all(self, queries: Sequence[str], busy_s: float = 0.0) -> list[Field]:
        """Ask `queries` in one round trip, allowing the analyzer `busy_s` to work."""
        message = ";:".join(queries)
        self.write(message)
        try:
            fields = self.read(self._settings.timeout_s + busy_s, len(queries))
        except NoReplyError as error:
            raise LinkError(error.cause, remedy=_SILENCE_REMEDY) from error
        if len(fields) < len(queries):
            queued = isinstance(fields[-1], str) and self._error_code(fields[-1]) is not None
            first = fields[-1] if queued and queries[-1] == self.error_query else None
            raise RefusedError("a request for data", self.errors(first))
        if len(fields) > len(queries) and queries[-1] != self.error_query:
            raise self.nonsense(message, fields)
        return fields[: len(queries)]  # An error's text may hold a semicolon.

    def ask(self, query: str, busy_s: float = 0.0) -> str:
        """Return the text that answers `query`."""
        (field,) = self.ask_all([query], busy_s)
        if isinstance(field, bytes):
            raise self.nonsense(query, field)
        return field

    def ask_number(self, query: str, busy_s: float = 0.0) -> float:
        """Return the number that answers `query`."""
        return self.number(query, self.ask(query, busy_s))

    def try_ask_field(self, query: str) -> Field | None:
        """Ask for data that not every model gives, and return None if this one does not."""
        return self._try_ask(query, self._long_patience_s) or None

    def try_ask(self, query: str, *, alone: bool = False, checked: bool = False) -> str | None:
        """Return the text that answers `query`, or None if this model does not know it.

        Args:
            alone: No channel is known yet that a query before it could name.
            checked: An answer that comes with a queued refusal does not count.
        """
        field = self._try_ask(query, self._patience_s, alone=alone, checked=checked)
        return field if field and isinstance(field, str) else None

    def try_ask_label(self, query: str) -> str | None:
        """Like `try_ask`, for a text that may be empty. Its quotation marks are stripped."""
        field = self._try_ask(query, self._patience_s)
        return unquoted(field) if isinstance(field, str) else None

    def try_ask_number(self, query: str) -> float | None:
        """Return the number that answers `query`, or None if there is none."""
        return as_number(self.try_ask(query))

    def errors(self, first: Field | None = None) -> list[tuple[int, str]]:
        """Empty the error queue. `first` is an answer to `error_query` that is already in hand."""
        errors: list[tuple[int, str]] = []
        while self.error_query and len(errors) < _LONGEST_QUEUE:
            reply, first = self.ask(self.error_query) if first is None else first, None
            if not isinstance(reply, str) or (code := self._error_code(reply)) is None:
                raise self.nonsense(self.error_query, reply)
            if code == 0:
                break
            errors.append((code, reply[:120]))
        return errors

    def number(self, query: str, reply: Field) -> float:
        """Read `reply` as a number, or as a switch that is 0 or 1."""
        if (number := as_number(reply)) is None:
            raise self.nonsense(query, reply)
        return number

    def nonsense(self, query: str, reply: object) -> LinkError:
        """Drop the link, and return the error for a reply that cannot belong to `query`."""
        self.disconnect()
        return LinkError(
            f"The analyzer at {self._settings.resource} answered "
            f"{query.replace('{ch}', self.channel)[:60]} with {repr(reply)[:60]}.",
            remedy="Check the address and the port (not the telnet one), and that no other "
            "program is talking to it.",
        )

    @property
    def _patience_s(self) -> float:
        """How long to wait for a short reply that may never come."""
        return self._settings.timeout_s / 20

    @property
    def _long_patience_s(self) -> float:
        """The same where a miss costs more. Only on a socket does a late reply still arrive."""
        return self._patience_s if self.on_socket else self._settings.timeout_s / 2

    def _try_ask(
        self, query: str, patience_s: float, *, alone: bool = False, checked: bool = False
    ) -> Field | None:
        if query in self._unknown or query in self._ignored:
            return None
        alone = alone or not self.joins_queries()
        for last_try in False, True:
            fields = self._probe(query, patience_s, alone=alone)
            answer = fields[0] if fields else None
            if answer and (not checked or query in self._accepted):
                return answer
            codes = [code for code, _ in self.errors() if code != _NOTHING_TO_SAY]
            refused = bool(codes) and abs(codes[-1]) in _REFUSALS
            if answer is not None and not refused:
                self._accepted.add(query)
                return answer
            if answer and not last_try:  # The error may be older than the query.
                continue
            if _UNDEFINED_HEADER in codes[-1:]:
                self._unknown.add(query)
            if refused or fields is not None:
                break
            # Silence with no error may be a lost reply, unless it is this analyzer's habit.
            if not codes and (last_try or self._ignored):
                self._ignored.add(query)
                break
            # With another error it was only slow, and our next question interrupted it.
            patience_s = self._settings.timeout_s if codes else self._long_patience_s
        return None

    def _error_code(self, reply: str) -> int | None:
        """Return the SCPI number in an answer to `error_query`, or None if it is no such answer."""
        match = _ERROR.fullmatch(reply)
        return int(match[1]) if match else None

    def _probe(self, query: str, patience_s: float, *, alone: bool) -> list[Field] | None:
        """Return the fields that answer `query`, or None if no reply came at all.

        A refused query gets no reply. Behind one that is always answered, it shows at once as a
        missing field, unless the parser drops the whole message.
        """
        if alone:
            return self._reply_to(query, 1, patience_s) or None
        fields = self._reply_to(f"{_ALWAYS_ANSWERED};:{query}", 2, patience_s)
        return fields[1:] if fields else None

    def _reply_to(self, message: str, expected: int, patience_s: float) -> list[Field]:
        """Send `message`, and return its reply, or nothing, with the link still in step."""
        self.write(message)
        if self.answers_within(patience_s):
            return self.read(self._settings.timeout_s, expected)
        return self._reply_if_any(expected)

    def _reply_if_any(self, expected: int) -> list[Field]:
        """Return the reply that is due, if one is: it would come before the identity."""
        self.write(self.identity_query)
        fields = self.read(self._settings.timeout_s, expected)
        if fields == [self._identity]:
            return []
        if (after := self.read(self._settings.timeout_s)) != [self._identity]:
            raise self.nonsense(self.identity_query, after)
        return fields

    @contextmanager
    def _exchange(self) -> Iterator[VisaLink]:
        if self._link is None:
            raise LinkError(f"The analyzer at {self._settings.resource} is not connected.")
        try:
            yield self._link
        except BaseException:  # Ctrl-C too: the reply is still on its way.
            self.disconnect()
            raise


def unquoted(reply: str) -> str:
    """Strip either kind of quotation mark."""
    return reply.strip("\"' ")


def listed(reply: str) -> list[str]:
    """Split a catalog such as `"1,2"`."""
    return [item for part in reply.split(",") if (item := unquoted(part))]


def as_number(reply: Field | None) -> float | None:
    """Read `reply` as a finite number, or as a switch that is 0 or 1. Else return None."""
    if not isinstance(reply, str):
        return None
    try:
        number = float({"ON": 1, "TRUE": 1, "OFF": 0, "FALSE": 0}.get(reply.upper(), reply))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
