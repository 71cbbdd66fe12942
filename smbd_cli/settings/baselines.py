"""Settings of the methods that SMBD-SPG is compared with."""

from dataclasses import dataclass

from .rules import integer, number

_SIGNAL_LOSS = "Stop before this share of the energy is lost, beyond noise. 1 never stops."


@dataclass(frozen=True)
class Smbd:
    """Method smbd: the Euclid cross-relation with a smoothed l1 norm."""

    sparsity_weight: float = number(4.0, 0, 1e6, "Lambda, for data with a peak of 1.")
    epsilon: float = number(1e-4, 1e-9, 1, "Below this size the l1 norm is smoothed.")
    step_rad: float = number(0.2, 1e-6, 1.5, "Alpha: the first trial step along the unit sphere.")
    iterations: int = integer(800, 1, 100_000, "The most steps of steepest descent.")
    signal_loss: float = number(0.05, 0, 1, _SIGNAL_LOSS)


@dataclass(frozen=True)
class ModifiedSmbd:
    """Method modified-smbd: the alternation with the Euclid term."""

    sparsity_weight: float = number(2.5, 0.01, 100, "Lambda x, in units of the residual's rms.")
    data_weight: float = number(30.0, 1e-3, 1e6, "Lambda n: the misfit against the Euclid term.")
    wavelet_weight: float = number(1e-3, 1e-6, 100, "Lambda w: the wavelet's relative damping.")
    iterations: int = integer(10, 1, 1000, "The most rounds of the alternation.")


@dataclass(frozen=True)
class FSmbd:
    """Method f-smbd: one sparsity-seeking filter, designed in the design window."""

    length_samples: int = integer(51, 3, 2001, "Length of the filter.", odd=True)
    epsilon: float = number(1.0, 1e-6, 100, "Below this many rms the l1 norm is smoothed.")
    step_rad: float = number(0.02, 1e-6, 1.5, "Mu: the first trial step along the unit sphere.")
    iterations: int = integer(500, 1, 100_000, "The most steps of steepest descent.")
    signal_loss: float = number(0.05, 0, 1, _SIGNAL_LOSS)


@dataclass(frozen=True)
class Predictive:
    """Method predictive: one Wiener spiking or gapped filter, designed in the design window."""

    length_ms: float | None = number(None, 1e-6, 1e5, "The operator. auto is 4 dominant periods.")
    gap_ms: float | None = number(None, 1e-6, 1e5, "Prediction lag. auto is one sample: spiking.")
    prewhitening_percent: float = number(0.1, 1e-4, 100, "Added to the autocorrelation's zero lag.")
