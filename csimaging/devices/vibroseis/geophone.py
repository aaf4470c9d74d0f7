"""The receiver."""

import numpy as np

from ..spec import Positive, Section


class Geophone(Section):
    """A moving coil on a spring, which turns ground velocity into volts."""

    natural_hz: Positive = 10.0
    """Resonance, in hertz. Below it the output falls by 12 dB an octave."""
    damping: Positive = 0.7
    """Damping, as a share of critical."""
    sensitivity_v_s_per_m: Positive = 28.8
    """Volts for each metre a second, well above resonance."""

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        """sensitivity · s²/(s² + 2·damping·s + 1), with s = i·f/natural."""
        s = 1j * frequency_hz / self.natural_hz
        return self.sensitivity_v_s_per_m * s**2 / (s**2 + 2 * self.damping * s + 1)
