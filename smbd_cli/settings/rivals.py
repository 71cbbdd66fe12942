"""Settings of the methods that SMBD-SPG is compared with."""

from dataclasses import dataclass

from .rules import integer, number


@dataclass(frozen=True)
class Smbd:
    """Method smbd: the Euclid cross-relation with a smoothed l1 norm."""

    weight: float = number(4.0, 0, 1e6, "Lambda: the weight of the smoothed l1 norm.")
    epsilon: float = number(1e-4, 1e-12, 1, "Below this size the norm is smooth.")
    iterations: int = integer(800, 1, 100_000, "The most steps to take.")


@dataclass(frozen=True)
class ModifiedSmbd:
    """Method modified-smbd: the alternation with the Euclid term."""

    iterations: int = integer(10, 1, 1000, "Rounds of the alternation.")


@dataclass(frozen=True)
class FSmbd:
    """Method f-smbd: one sparsity-seeking filter, designed in the design window."""

    length_samples: int = integer(51, 3, 2001, "Length of the filter.", odd=True)


@dataclass(frozen=True)
class Predictive:
    """Method predictive: Wiener spiking or gapped deconvolution."""

    length_ms: float | None = number(None, 0.001, 1e5, "Length of the prediction operator.")
