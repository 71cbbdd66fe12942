"""Where each trace's source and receiver stand, as its header gives them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smbd_cli.segy.format import extension, fields, trace_headers
from smbd_cli.segy.format.fields import TRACE_HEADER_BYTES, Bytes, Field, Integers, Mask
from smbd_cli.segy.format.layout import Layout, MapUnits

Metres = NDArray[np.float64]

_METRES_PER_DEGREE = 111_195.0  # along a great circle, on a sphere of the earth's mean radius


class TracePositions(NamedTuple):
    """The source and receiver of each of some traces. What a header does not give is 0.

    Lengths are in metres, or in the file's own unit if it states none.
    """

    source_x: Metres
    source_y: Metres
    receiver_x: Metres
    receiver_y: Metres
    field_record: Integers  # byte 9
    channel: Integers  # byte 13
    offset: Metres  # byte 37, with the header's sign
    flagged: Mask  # dead, dummy or auxiliary by the trace identification code
    water_depth: Metres  # the mean of those that bytes 61 and 65 give


def trace_positions(headers: Bytes, layout: Layout) -> TracePositions:
    """Return the positions of traces, given their raw headers as `Traces.headers` holds them.

    The coordinate scalar is applied, and revision 2's extension 1 overrides the standard fields.
    Longitude and latitude are projected onto one map for the whole file, so a trace's position does
    not depend on the others that are passed with it. A damaged header gives only zeros.
    """
    order, units = layout.byte_order, layout.map_units
    headers = headers[:, : TRACE_HEADER_BYTES * (1 + layout.has_extension_1)]
    headers = headers * ~trace_headers.damaged(headers, layout)[:, None]

    def number(field: Field) -> NDArray[Any]:
        standard = field.get(headers, order)
        if not layout.has_extension_1:
            return standard
        exact = extension.overriding(headers, field, order)
        return np.where(exact != 0, exact, standard)

    def point(x_field: Field, y_field: Field) -> tuple[Metres, Metres]:
        x, y = (trace_headers.coordinate(headers, field, order) for field in (x_field, y_field))
        if units.angle_code:
            return _projected(x, y, units)
        return x * units.metres_per_length, y * units.metres_per_length

    depths = np.abs([field.get(headers, order).astype(float) for field in fields.WATER_DEPTHS])
    scalars = fields.ELEVATION_SCALAR.get(headers, order).astype(float)
    depths *= np.maximum(scalars, 1) / np.maximum(-scalars, 1) * units.metres_per_length
    return TracePositions(
        *point(fields.SOURCE_X, fields.SOURCE_Y),
        *point(fields.RECEIVER_X, fields.RECEIVER_Y),
        field_record=number(fields.FIELD_RECORD),
        channel=fields.CHANNEL.get(headers, order),
        offset=number(fields.OFFSET) * units.metres_per_length,
        flagged=trace_headers.flagged(headers, layout),
        water_depth=depths.sum(axis=0) / np.maximum(np.count_nonzero(depths, axis=0), 1),
    )


def _projected(
    longitude: NDArray[np.float64], latitude: NDArray[np.float64], units: MapUnits
) -> tuple[Metres, Metres]:
    """Return metres east of the file's central meridian, and north of the equator.

    This is the sinusoidal projection, which keeps distances near that meridian. A point whose
    angles are both zero has no position, and stays at zero.
    """
    east_deg = trace_headers.in_degrees(longitude, units.angle_code) - units.central_meridian_deg
    east_deg = (east_deg + 180) % 360 - 180  # a survey may cross the date line
    north_deg = trace_headers.in_degrees(latitude, units.angle_code)
    east = _METRES_PER_DEGREE * east_deg * np.cos(np.radians(north_deg))
    return np.where((longitude != 0) | (latitude != 0), east, 0.0), _METRES_PER_DEGREE * north_deg
