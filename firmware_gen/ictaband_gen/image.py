"""Flash images: reading and writing ELF, Intel hex and UF2."""

import io
import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile
from intelhex import IntelHex, IntelHexError

from ictaband_device.errors import IctabandError

UF2_FAMILY_NRF52840 = 0xADA52840

_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_UF2_HAS_FAMILY = 0x2000
_UF2_PAYLOAD = 256
_LARGEST_SPAN = 16 * 2**20

_Pieces = list[tuple[int, bytes]]


@dataclass(frozen=True)
class Image:
    """The bytes of flash from `start` on. Holes read as erased."""

    start: int
    content: bytes

    @property
    def end(self) -> int:
        """The address after the last byte."""
        return self.start + len(self.content)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """What an ELF, hex or UF2 file would write."""
        try:
            data = Path(path).read_bytes()
            reader = {b"\x7fELF": _elf_pieces, b"UF2\n": _uf2_pieces}.get(data[:4], _hex_pieces)
            pieces = [(address, piece) for address, piece in reader(data) if piece]
            if not pieces:
                raise ValueError("it is empty")
            start = min(address for address, _ in pieces)
            span = max(address + len(piece) for address, piece in pieces) - start
            if span > _LARGEST_SPAN:
                raise ValueError(f"it spans {span:,} bytes, more than any board's flash")
        except (OSError, ValueError, ELFError, IntelHexError, struct.error) as error:
            cause = getattr(error, "strerror", None) or error
            cause = "it is no image" if isinstance(error, UnicodeError) else cause
            raise IctabandError(
                f"cannot read image {path}: {cause}; give an ELF, hex or UF2 from ictaband build"
            ) from error
        content = bytearray(b"\xff" * span)
        for address, piece in pieces:
            content[address - start : address - start + len(piece)] = piece
        return cls(start, bytes(content))

    def to_hex(self) -> bytes:
        """Intel hex."""
        image, text = IntelHex(), io.StringIO()
        image.frombytes(self.content, self.start)
        image.write_hex_file(text)
        return text.getvalue().encode()

    def to_uf2(self, family: int = UF2_FAMILY_NRF52840) -> bytes:
        """UF2, for a bootloader that appears as a drive."""
        offsets = range(0, len(self.content), _UF2_PAYLOAD)
        return b"".join(
            _UF2_BLOCK.pack(
                *_UF2_MAGIC[:2],
                *(_UF2_HAS_FAMILY, self.start + offset, _UF2_PAYLOAD, number, len(offsets), family),
                self.content[offset : offset + _UF2_PAYLOAD].ljust(_UF2_PAYLOAD, b"\xff"),
                _UF2_MAGIC[2],
            )
            for number, offset in enumerate(offsets)
        )


def _elf_pieces(data: bytes) -> _Pieces:
    loaded = ELFFile(io.BytesIO(data)).iter_segments("PT_LOAD")
    return [(segment["p_paddr"], segment.data()) for segment in loaded]


def _hex_pieces(data: bytes) -> _Pieces:
    image = IntelHex(io.StringIO(data.decode("ascii"), newline=None))
    return [(start, image.gets(start, end - start)) for start, end in image.segments()]


def _uf2_pieces(data: bytes) -> _Pieces:
    pieces = []
    for first, second, _, address, size, _, count, _, payload, last in _UF2_BLOCK.iter_unpack(data):
        if (first, second, last) != _UF2_MAGIC or count * _UF2_BLOCK.size != len(data):
            raise ValueError("a UF2 block is damaged or missing")
        pieces.append((address, payload[:size]))
    return pieces
