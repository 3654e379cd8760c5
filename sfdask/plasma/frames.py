"""Whether field and velocity are in one frame, and where the flow points if only a frame tells."""

import re

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.step3_describe.frames import ANTISUNWARD
from sfdask.series.coupling import turn_between
from sfdask.warning_log import note, warn

_SOLAR_WIND = 200  # in km/s. A flow so fast along one axis shows its frame
_REMEDY = "Name a pair in one frame (--field and --velocity), or rotate one of them."


def frame_conflict(field: str, velocity: str, along_x: float = 0.0) -> str:
    """Say why the two cannot be in one frame, if they cannot. ``along_x`` is the mean flow's."""
    field = field.upper()
    velocity = velocity.upper()
    if field and velocity and field != velocity:
        return f"The field is in {field} and the velocity in {velocity}, which is another frame."
    if not velocity and along_x * ANTISUNWARD.get(field.lower(), 0) < -_SOLAR_WIND:
        return (
            f"The field is in {field}, and the velocity cannot be in that frame: its first "
            f"component is {along_x:+.0f} km/s, as in {'GSE' if along_x < 0 else 'RTN'}."
        )
    return ""


def require_one_frame(field: str, velocity: str, along_x: float = 0.0) -> None:
    if conflict := frame_conflict(field, velocity, along_x):
        raise SfdaskError(f"{conflict} {_REMEDY}")


def check_unnamed_frames(frames: tuple[str, str], names: tuple[str, str]) -> None:
    """Warn where it is only assumed that the field and the velocity share their frame."""
    field, velocity = (each.upper() for each in frames)
    if bool(field) != bool(velocity):
        named, other = ("field", "velocity") if field else ("velocity", "field")
        warn(
            "frame",
            f"The {other} names no frame, and was taken to be in {field or velocity}, as the "
            f"{named} is. "
            "If it is not, rotate one of them.",
        )
    endings = [re.search(r"_([A-Z][A-Z\d]{1,5})( ?[\[(].*)?$", name) for name in names]
    if not field and not velocity and endings[0] and endings[1] and endings[0][1] != endings[1][1]:
        warn(
            "frame",
            f"The names of the field and the velocity end in {endings[0][1]} and {endings[1][1]}. "
            f"If those are frames, the results are wrong. {_REMEDY}",
        )


def check_axes(field: np.ndarray, velocity: np.ndarray, frame: str) -> None:
    """Warn if the velocity's changes follow the field's along other axes."""
    turn = turn_between(field, velocity)
    if turn is None:
        return
    if (abs(np.diag(turn)) > 0.8).all():
        axis = ("RTN" if frame.lower() == "rtn" else "xyz")[np.diag(turn).argmin()]
        warn(
            "axes",
            f"Velocity and field correlate in the opposite sense along {axis} to the other two "
            "axes, so one of them has the wrong sign there. That takes the cross helicity toward "
            "0. To reverse a column of the velocity, put a minus before its name in velocity= "
            "(--velocity).",
        )
    else:
        warn(
            "axes",
            "The velocity's changes follow the field's along other axes, so the two seem to be "
            f"in different frames. {_REMEDY}",
        )


def nominal_direction(frame: str) -> np.ndarray:
    """Return the direction in which the solar wind blows in a frame, or else the first axis."""
    sign = ANTISUNWARD.get(frame.lower())
    if sign is not None:
        note(f"The flow was taken to point away from the Sun, as it does in {frame.upper()}.")
        return np.array([sign, 0.0, 0.0])
    sentence = "The flow was taken to run along the first axis. Give plasma= (--plasma) to set it."
    if frame:
        warn("frame", f"The frame {frame.upper()} does not show the wind's direction. {sentence}")
    else:
        note(sentence)
    return np.array([1.0, 0.0, 0.0])
