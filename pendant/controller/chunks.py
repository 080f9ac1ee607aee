"""The chunks of an MCAP file: finding them, and unpacking their events a little at a time."""

import io
import json
import struct
from collections.abc import Generator
from pathlib import Path
from typing import BinaryIO, TypeVar

import zstandard
from attrs import Factory, define, evolve
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk
from mcap.writer import MCAP0_MAGIC

from fpl.errors import FplError, Site
from pendant.controller.events import Fact, Facts
from pendant.controller.messages import Event, Message, decode, structure
from pendant.controller.soundness import is_sound

T = TypeVar("T")
Gradually = Generator[None, None, T]
"""Work that yields often, so that a window can attend to Stop in between, and in the end returns its result."""
Timed = tuple[int, Event]

MOST_RECORDS = 1_000_000
DAMAGE = (McapError, OSError, OverflowError, RecursionError, ValueError, struct.error, zstandard.ZstdError)

_RECORD = struct.Struct("<BQ")
_CHUNK = struct.Struct("<QQQ")
_OVERHEAD = 300  # Opening a chunk takes as long as reading so many bytes of it.
_LONG = 50_000
_FACTS = b'{"type":"Facts","added":['


@define(eq=False)
class Chunk:
    """Where it is, and what it holds. Times are in nanoseconds."""

    offset: int
    length: int
    start: int
    end: int
    size: int
    channels: set[int] = Factory(set)
    """Empty if a cut has taken its index, or that has yet to be written."""

    @property
    def cost(self) -> int:
        return max(self.length, self.size) + _OVERHEAD


class ChunkFile:
    """It is indexed from the chunks' own headers, since only a finished file has a summary. It is never left open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.chunks: list[Chunk] = []
        self.format: str | None = None
        self.finished = False
        self._scanned, self._records = len(MCAP0_MAGIC), 0
        where = Site(str(path))
        try:
            with path.open("rb") as file:
                if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                    raise FplError("this is not an MCAP recording.", where)
        except FileNotFoundError:
            raise FplError("there is no such file.", where) from None
        except OSError as error:
            raise FplError(f"cannot read this file: {error.strerror}.", where) from None
        self.scan()
        if self._records > MOST_RECORDS:
            raise FplError(f"this recording has more than the limit of {MOST_RECORDS:,} records.", where)

    def scan(self) -> None:
        """Takes in whatever has been written since."""
        try:
            with self.path.open("rb") as file:
                size = file.seek(0, io.SEEK_END)
                while self._records <= MOST_RECORDS and self._scan_record(file, size):
                    self._records += 1
        except DAMAGE:
            return  # What has been indexed so far is all that there is.

    def unpack(self, chunk: Chunk) -> Gradually[list[Timed]]:
        """Raises one of DAMAGE unless all of it can be read."""
        with self.path.open("rb") as file:
            file.seek(chunk.offset)
            record = records.Chunk.read(_stream(file.read(chunk.length)))
        if record.compression != "zstd" or zstandard.frame_content_size(record.data) != chunk.size:
            raise ValueError("not what its header says")
        events = []
        for message in breakup_chunk(record, validate_crc=True):
            if isinstance(message, records.Message):
                if isinstance(event := (yield from _decoding(message.data)), Event):
                    if not is_sound(event):
                        raise ValueError("no controller would have said that")
                    events.append((message.log_time, event))
                yield
        return events

    def _scan_record(self, file: BinaryIO, size: int) -> bool:
        file.seek(self._scanned)
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        body = self._scanned + _RECORD.size
        self.finished = opcode == Opcode.DATA_END
        if body + length > size or opcode == 0 or self.finished:  # A power cut can leave zeros at the end.
            return False
        if opcode == Opcode.CHUNK:
            self.chunks.append(Chunk(body, length, *_CHUNK.unpack(file.read(_CHUNK.size))))
        elif opcode == Opcode.MESSAGE_INDEX and self.chunks:
            self.chunks[-1].channels.add(int.from_bytes(file.read(2), "little"))
        elif opcode == Opcode.METADATA and length < 1000 and self.format is None:
            metadata = records.Metadata.read(_stream(file.read(length)))
            if metadata.name == "fpl":
                self.format = metadata.metadata.get("format")
        self._scanned = body + length
        return True


def at_once(work: Gradually[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as end:
        result: T = end.value
        return result


def _decoding(data: bytes) -> Gradually[Message | None]:
    """The whole of memory is one message, so a long one is read a fact at a time."""
    if len(data) < _LONG or not data.startswith(_FACTS + b"{"):
        return decode(data)
    text, at, parse = data.decode(), len(_FACTS) - 1, json.JSONDecoder().raw_decode
    added: list[Fact] = []
    while not added or text.startswith(",", at):
        fields, at = parse(text, at + 1)
        added.append(structure(fields, Fact))
        yield
    rest = decode(_FACTS + text[at:].encode())
    return evolve(rest, added=added) if isinstance(rest, Facts) else rest


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))
