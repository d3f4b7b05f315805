"""Yaw and pitch from a table's quaternions or angles, in whatever convention it has them."""

from collections.abc import Collection, Sequence

import numpy as np

from minicast.common.files.tables import Table, column_key
from minicast.media.sphere.head import Floats

Angles = tuple[Floats, Floats]
"""Yaw and pitch in degrees."""

_WU_PREFIX = "unitquaternion"
_QUATERNION_PREFIXES = _WU_PREFIX, "quaternion", "quat", "q", "rotation", "rot", "orientation", ""
_WU_CENTRE_YAW_DEG = -90.0
_DEGREES = {**dict.fromkeys(("deg", "degrees", ""), 1.0), **dict.fromkeys(("rad", "radians"), 180 / np.pi)}
_FULL_TURN_RAD, _QUARTER_TURN_RAD, _STEEPEST_DEG = 6.3, 1.6, 90.1


def has_angles(table: Table) -> bool:
    keys = map(column_key, table.header)
    return any(key.startswith((_WU_PREFIX, "yaw")) for key in keys) or _quaternion_prefix(table) is not None


def read_angles(table: Table) -> tuple[Angles, list[int]]:
    """With the columns that they come from."""
    prefix, has_yaw = _quaternion_prefix(table), any(column_key(name).startswith("yaw") for name in table.header)
    if (is_wu := prefix == _WU_PREFIX) or (prefix is not None and not has_yaw):
        columns = [table.require(f"{'UnitQuaternion.' if is_wu else prefix}{axis}") for axis in "xyzw"]
        return _quaternion_angles(table, columns, is_wu), columns
    (yaw, yaw_unit), (pitch, pitch_unit) = (column_with_unit(table, [name], _DEGREES) for name in ("yaw", "pitch"))
    return _named_angles(table, [yaw, pitch], [yaw_unit or pitch_unit, pitch_unit or yaw_unit]), [yaw, pitch]


def column_with_unit(table: Table, names: Sequence[str], units: Collection[str]) -> tuple[int, str]:
    for name in names:
        for unit in units:
            if (column := table.find(name + unit)) is not None:
                return column, unit
    return table.require("time" if "time" in names else names[0]), ""


def _quaternion_prefix(table: Table) -> str | None:
    keys = set(map(column_key, table.header))
    if any(key.startswith(_WU_PREFIX) for key in keys):
        return _WU_PREFIX
    return next((prefix for prefix in _QUATERNION_PREFIXES if {prefix + axis for axis in "xyzw"} <= keys), None)


def _quaternion_angles(table: Table, columns: list[int], is_wu: bool) -> Angles:
    """Wu et al.'s axes are Unity's, and the middle of their picture lies to the left of straight ahead."""
    parts = np.array([table.numbers(column, minimum=-1.01, maximum=1.01) for column in columns])
    lengths = np.linalg.norm(parts, axis=0)
    for row in np.flatnonzero(np.abs(lengths - 1) > 0.1)[:1]:
        raise table.error(row, f"the quaternion has length {lengths[row]:.3g}, not 1", "Correct or remove the row")
    x, y, z, w = parts / lengths
    # Where each of the head's own axes points.
    head_x = 1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)
    head_y = 2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)
    head_z = 2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)
    # People turn more than they nod, and nod more than they tilt their heads.
    axes, (forward, rightward, upward) = "y up and z ahead", (head_z[2], head_z[0], head_z[1])
    if not is_wu and head_z[2].mean() > head_y[1].mean():
        tilts_and_gazes = {
            "z up and x ahead": (head_y[2], head_x),
            "z up and y ahead": (head_x[2], (head_y[1], -head_y[0], head_y[2])),
            "z up and x ahead, turning the world": (head_z[1], (head_x[0], -head_y[0], -head_z[0])),
            "z up and y ahead, turning the world": (head_z[0], (head_y[1], head_x[1], -head_z[1])),
        }
        axes = min(tilts_and_gazes, key=lambda name: round(np.abs(tilts_and_gazes[name][0]).mean(), 4))
        forward, rightward, upward = tilts_and_gazes[axes][1]
    if not is_wu:
        table.notes.append(
            f"The quaternions' axes are not stated. Going by how the head moves, they have {axes}. "
            "A positive turn was taken for one to the right."
        )
    yaw = np.degrees(np.arctan2(rightward, forward)) - (_WU_CENTRE_YAW_DEG if is_wu else 0)
    return yaw, np.degrees(np.arcsin(np.clip(upward, -1, 1)))


def _named_angles(table: Table, columns: list[int], units: list[str]) -> Angles:
    written = np.array([table.numbers(column, minimum=-1e6, maximum=1e6) for column in columns])
    if any(units) or "\N{DEGREE SIGN}" in table.header[columns[0]]:
        yaw, pitch = written * [[_DEGREES[unit]] for unit in units]
    else:
        yaw, pitch = written * _guess_degrees(table, written)
    if _are_swapped(table, yaw, pitch):
        table.notes.append(
            "Pitch goes all the way round and yaw does not, so they were read as Unity's x and y: "
            "the column 'yaw' as looking down, and 'pitch' as turning right."
        )
        return pitch, np.clip(-_signed(yaw), -90, 90)
    for row in np.flatnonzero(~_is_pitch(pitch))[:1]:
        cause = f"{table.name(columns[1])} holds {written[1, row]:g}, which is beyond straight up or down"
        raise table.error(row, cause, "Correct or remove the row")
    return yaw, np.clip(_signed(pitch), -90, 90)


def _guess_degrees(table: Table, written: Floats) -> float:
    """Degrees per unit. Angles that stay from 0 to 2 pi, with a pitch that wraps round there, are radians."""
    yaw, pitch = np.degrees(written)
    wraps = pitch.max() > 270 and _is_pitch(pitch).all()
    if np.abs(written).max() < _FULL_TURN_RAD and ((wraps and pitch.min() >= 0) or _are_swapped(table, yaw, pitch)):
        table.notes.append("Yaw and pitch have no unit, and were read as radians, since they wrap round at 2 pi.")
        return _DEGREES["rad"]
    if 0 < np.abs(written[0]).max() < _FULL_TURN_RAD and np.abs(written[1]).max() < _QUARTER_TURN_RAD:
        fix = "Name the columns yaw_deg and pitch_deg, or yaw_rad and pitch_rad"
        raise table.header_error("the angles could be degrees or radians", fix)
    table.notes.append("Yaw and pitch have no unit, and were read as degrees.")
    return 1.0


def _are_swapped(table: Table, yaw: Floats, pitch: Floats) -> bool:
    """Unity gives three angles from 0 to 360, and its first is the pitch. One wild row is only a mistake."""
    is_unitys = any(column_key(name).startswith("roll") for name in table.header) and min(yaw.min(), pitch.min()) >= 0
    return bool(is_unitys and _is_pitch(yaw).all() and np.sum(~_is_pitch(pitch)) > max(1, 0.01 * len(pitch)))


def _is_pitch(angles: Floats) -> np.ndarray:
    """From -90 to 90, or from 270 to 360 where angles have no sign."""
    return (np.abs(angles) <= _STEEPEST_DEG) | ((angles >= 360 - _STEEPEST_DEG) & (angles <= 360.1))


def _signed(angles: Floats) -> Floats:
    return np.where(angles > 180, angles - 360, angles)
