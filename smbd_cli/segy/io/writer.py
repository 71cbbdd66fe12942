"""Writes an output that mirrors a probed input."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smbd_cli.segy.byte_reader import ByteReader
from smbd_cli.segy.format import text
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, TEXT_BYTES, Bytes, Integers
from smbd_cli.segy.format.layout import Layout

from . import output_headers
from .byte_writer import ByteWriter
from .output_headers import OutputForm, Shape
from .reader import BLOCK_BYTES, checked


class Writer(ByteWriter):
    """A file of `traces` traces, at its full size from the start, to be filled in any order.

    `resume` reopens such a file as it is. `notes` holds what the user should hear about it.
    """

    def __init__(
        self, path: Path, layout: Layout, form: OutputForm, traces: int, resume: bool = False
    ) -> None:
        self.notes: tuple[str, ...] = ()
        self._layout, self._form, self._traces = layout, form, traces
        shape = output_headers.shape_of(layout, form)
        mirrored = layout.container == shape.container == "segy" and not form.plain
        with ByteReader(layout.path) as source:
            front = self._front(source, shape)
            start = layout.data_start if mirrored else len(front)
            end = start + traces * shape.stride
            trailer = range(*layout.trailer) if mirrored else range(0)
            super().__init__(path, shape, start, reopen=resume)
            try:
                if resume:
                    self._require_size(end + len(trailer))
                else:
                    self._reserve(end + len(trailer))
                    self._put(0, front)
                    self._copy(source, range(len(front), start), len(front))
                    self._copy(source, trailer, end)
            except BaseException:
                self.close()
                raise

    def write(self, positions: Integers, headers: Bytes, samples: NDArray[Any]) -> None:
        """Store traces at these positions, from 0. `headers` are as `Reader.read` gave them."""
        headers = output_headers.copied_trace_headers(
            headers, self._layout, self._shape, self._form.plain
        )
        self._put_traces(checked(positions, self._traces), headers, samples)

    def _front(self, source: ByteReader, shape: Shape) -> bytes:
        layout, form = self._layout, self._form
        if shape.container == "su":
            if form.history:
                self.notes += ("SU has no text header, so the history line is left out.",)
            return b""
        if layout.container == "su":
            lines = ["Converted from Seismic Unix by smbd-cli"]
            header = output_headers.new_file_header(shape, lines, form.plain)
        else:
            header = source.rows(np.array([0]), FILE_HEADER_BYTES)[0]
            header = output_headers.copied_file_header(
                header, layout, shape, form.plain, self._traces
            )
        front = header.tobytes()
        if not form.history:
            return front
        if cards := text.with_history(front[:TEXT_BYTES], form.history):
            return cards + front[TEXT_BYTES:]
        self.notes += ("The text header has no blank card, so the history line is left out.",)
        return front

    def _copy(self, source: ByteReader, span: range, offset: int) -> None:
        for first in span[::BLOCK_BYTES]:
            block = source.read(first, min(BLOCK_BYTES, span.stop - first))
            self._put(offset + first - span.start, block)
