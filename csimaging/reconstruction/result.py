"""What a reconstruction gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """An image, how it was made, and how far to trust it."""

    image: np.ndarray
    """In the scene's shape and units. Complex for MRI."""
    extras: dict[str, np.ndarray]
    """Other views of the image by name, such as a survey's relative ``impedance``."""
    method: str
    """The method that ran, and so never ``auto``."""
    weight: float | None
    """The prior's weight, relative to the data's scale. None for a method that has none."""
    effort: str
    settings: dict[str, Any]
    """``reconstruct(measurement, **settings)`` gives this image again."""
    converged: bool
    """False if the iterations ran out before the stopping rule was met."""
    history: tuple[float, ...]
    """What the solver stops on, at each iteration: mostly ‖Δx‖ / ‖x‖."""
    residual_ratio: float | None
    """‖A·x − y‖ over the expected norm of the noise, if that is known. Far above 1, the model is wrong."""
    held_out_error: float | None
    """‖A·x − y‖ / ‖y − A·background‖ on readings that a second solve did not see, if that was asked for."""
    time_s: float

    @property
    def iterations(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in self.settings.items())
        return f"Result({self.image.shape}, {settings})"

    def summary(self) -> dict[str, Any]:
        """All but the arrays, ready for JSON."""
        names = "method weight effort settings iterations converged residual_ratio held_out_error time_s"
        return {"shape": list(self.image.shape)} | {name: getattr(self, name) for name in names.split()}
