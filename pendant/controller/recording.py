"""Reads a recording, whole, cut short or still growing, and rebuilds the state at any moment of it."""

import bisect
import io
import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import zstandard
from attrs import define, field
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Chunk, Message, Metadata
from mcap.stream_reader import breakup_chunk
from mcap.writer import MCAP0_MAGIC

from fpl.errors import FplError, Site
from pendant.controller.events import Entry
from pendant.controller.messages import Event, decode
from pendant.controller.mirror import LOG_LINES, Mirror
from pendant.controller.recorder import FORMAT, LOG_CHANNEL, SNAPSHOT_CHANNEL, nanoseconds

MOST_BYTES = 128_000_000  # Of one moment's state, unpacked, and of the log.
MOST_RECORDS = 2_000_000
HISTORY_SECONDS = 30
HISTORY_BYTES = 4_000_000

_RECORD = struct.Struct("<BQ")
_CHUNK = struct.Struct("<QQQ")
_DAMAGE = (McapError, OverflowError, ValueError, struct.error, zstandard.ZstdError)

Timed = tuple[int, Event]


@define(eq=False)
class _Piece:
    """Where a chunk is, and what it holds. Times are in nanoseconds."""

    offset: int
    length: int
    start: int
    end: int
    size: int
    channels: set[int] = field(factory=set)


class Recording:
    """The index is built from the chunks' own headers, since only a finished file has a summary."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.finished = False
        self._scanned = len(MCAP0_MAGIC)
        self._format: str | None = None
        self._pieces: list[_Piece] = []
        self._entries: list[Entry] = []
        self._entries_read = self._log_bytes = self._records = 0
        self._unpacked: dict[_Piece, list[Timed]] = {}
        try:
            with path.open("rb") as file:
                if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                    raise self._refusal("this is not an MCAP recording.")
        except FileNotFoundError:
            raise self._refusal("there is no such file.") from None
        except OSError as error:
            raise self._refusal(f"cannot read this file: {error.strerror}.") from None
        self.refresh()
        if self._records > MOST_RECORDS:
            raise self._refusal(f"this recording has more than the limit of {MOST_RECORDS:,} records.")
        if self._format is None:
            raise self._refusal("fpl did not make this recording, or it was cut off before anything was written.")
        if self._format != str(FORMAT):
            raise self._refusal(f"this recording has format {self._format}, and this fpl reads {FORMAT}. Update fpl.")
        if not self._pieces:
            raise self._refusal("this recording was cut off before anything was written.")

    @property
    def span(self) -> tuple[float, float]:
        return self._pieces[0].start / 1e9, max(piece.end for piece in self._pieces[-3:]) / 1e9

    @property
    def entries(self) -> list[Entry]:
        """The whole log."""
        for piece in self._pieces[self._entries_read :]:
            # The last chunk of a cut file may have lost its index.
            if (LOG_CHANNEL in piece.channels or not piece.channels) and self._log_bytes < MOST_BYTES:
                self._log_bytes += min(piece.size, MOST_BYTES // 2)
                self._entries += [event for _, event in self._unpack(piece) if isinstance(event, Entry)]
        self._entries_read = len(self._pieces)
        return self._entries

    def refresh(self) -> None:
        """Takes in whatever has been written since."""
        try:
            with self.path.open("rb") as file:
                size = file.seek(0, io.SEEK_END)
                while self._records <= MOST_RECORDS and self._scan_record(file, size):
                    self._records += 1
        except (OSError, *_DAMAGE):
            return  # What has been indexed so far is all that there is.

    def seek(self, time: float) -> Mirror:
        """The state at that moment, with the plots' recent history."""
        time = min(max(time, self.span[0]), self.span[1])
        until = nanoseconds(time)
        pieces = self._leading_to(until)
        self._unpacked = {piece: self._unpacked.get(piece) or self._unpack(piece) for piece in pieces}
        mirror = Mirror()
        mirror.logged = bisect.bisect_right(self.entries, until, key=lambda entry: nanoseconds(entry.time))
        mirror.log.extend(self._entries[max(0, mirror.logged - LOG_LINES) : mirror.logged])
        for piece in pieces:
            for when, event in self._unpacked[piece]:
                if when <= until and not (isinstance(event, Entry) and event in mirror.log):
                    mirror.time = when / 1e9
                    mirror.apply(event)
        mirror.time = time
        return mirror

    def events(self) -> Iterator[tuple[float, Event]]:
        """The first snapshot and every change after it, without the log."""
        changes = [piece for piece in self._pieces[1:] if not piece.channels & {SNAPSHOT_CHANNEL, LOG_CHANNEL}]
        for piece in self._pieces[:1] + changes:
            yield from ((when / 1e9, event) for when, event in self._unpack(piece) if not isinstance(event, Entry))

    def _leading_to(self, until: int) -> list[_Piece]:
        """A snapshot and the changes since: from far enough back to fill the plots, unless that is too much to read."""
        pieces = [piece for piece in self._pieces if piece.start <= until and LOG_CHANNEL not in piece.channels]
        snapshots = [index for index, piece in enumerate(pieces) if SNAPSHOT_CHANNEL in piece.channels] or [0]
        first = last = snapshots.pop()
        while snapshots and until - pieces[first].start < nanoseconds(HISTORY_SECONDS):
            if sum(piece.size for piece in pieces[snapshots[-1] :]) > HISTORY_BYTES:
                break
            first = snapshots.pop()
        # Of the snapshots on the way only the last is read. It changes nothing, unless a chunk before it is damaged.
        between = [piece for piece in pieces[first + 1 : last] if SNAPSHOT_CHANNEL not in piece.channels]
        return _within_limit(([pieces[first], *between] if first < last else []) + pieces[last:])

    def _scan_record(self, file: BinaryIO, size: int) -> bool:
        file.seek(self._scanned)
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        body = self._scanned + _RECORD.size
        self.finished = opcode == Opcode.DATA_END
        if body + length > size or opcode == 0 or self.finished:  # A power cut can leave zeros at the end.
            return False
        if opcode == Opcode.CHUNK:
            self._pieces.append(_Piece(body, length, *_CHUNK.unpack(file.read(_CHUNK.size))))
        elif opcode == Opcode.MESSAGE_INDEX and self._pieces:
            self._pieces[-1].channels.add(int.from_bytes(file.read(2), "little"))
        elif opcode == Opcode.METADATA and length < 1000:
            metadata = Metadata.read(_stream(file.read(length)))
            if metadata.name == "fpl":
                self._format = metadata.metadata.get("format")
        self._scanned = body + length
        return True

    def _unpack(self, piece: _Piece) -> list[Timed]:
        try:
            if max(piece.length, piece.size) > MOST_BYTES:
                raise ValueError("too large")
            with self.path.open("rb") as file:
                file.seek(piece.offset)
                chunk = Chunk.read(_stream(file.read(piece.length)))
            if chunk.compression != "zstd" or zstandard.frame_content_size(chunk.data) != piece.size:
                raise ValueError("not what its header says")
            messages = [record for record in breakup_chunk(chunk, validate_crc=True) if isinstance(record, Message)]
            decoded = [(message.log_time, decode(message.data)) for message in messages]
            return [(when, event) for when, event in decoded if isinstance(event, Event)]
        except (OSError, *_DAMAGE):
            text = "The recording is damaged here. What it shows may be wrong until its next snapshot."
            return [(piece.start, Entry(piece.start / 1e9, "error", "recording", text))]

    def _refusal(self, message: str) -> FplError:
        return FplError(message, Site(str(self.path)))


def _within_limit(pieces: list[_Piece]) -> list[_Piece]:
    sizes = itertools.accumulate(piece.size for piece in pieces)
    return [
        piece for index, (piece, size) in enumerate(zip(pieces, sizes, strict=True)) if size <= MOST_BYTES or not index
    ]


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))
