"""How far neighbouring traces agree, and the f-k filter that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smbd_cli.methods.base import Scales
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions
from smbd_cli.numerics.lateral.signal_to_noise import (
    coherence,
    is_impulsive,
    noise_over_floor,
    roughness,
)
from smbd_cli.settings import Settings

# Shares of the energy that neighbouring traces have in common. Noise alone reads under the first.
# A line under the second, or a gather under the third, has signal that statics or uneven offsets
# have made incoherent.
_NOISE_COHERENCE, _LINE_COHERENCE, _GATHER_COHERENCE = 0.05, 0.25, 0.95
_ROUGH_SHARE_KEPT = 0.5  # the most that stays of what is incoherent, where rough beds are in it
# Weak noise is better left to a sparse solve, since the filter smears each step of a bed. So much
# of it stays while its share of the energy is under the first of these, and none from the second.
_QUIET_SHARE_KEPT, _QUIET_NOISE_SHARES = 0.7, (0.1, 0.2)
_SHARED_NOISE_SHARES = 0.2, 0.4  # the same where neighbours share some, and the filter gains less
_STEPPED_ROUGHNESS = 0.2  # beds that step by a sample now and then have about this


@dataclass(frozen=True)
class Neighbours:
    """How far a file's traces agree with their neighbours, which decides what counts as noise."""

    coherence: float  # the share of its energy that the most coherent piece has in common
    roughness: float  # from 0 to 1: how surely rough beds are in what is incoherent
    noise_factor: float  # the noise over its f-k floor: more than 1 if they share some
    incoherent: bool  # neighbours tell little of each other
    has_statics: bool  # the file is incoherent, or is a gather that is not all coherent
    only_noise: bool
    are_aligned: bool  # several raw gathers lie side by side, with their statics taken out

    @classmethod
    def of(
        cls, patches: Sequence[Denoised], is_cube: bool, scales: Scales, settings: Settings
    ) -> "Neighbours":
        """Measure patches that were filtered as if all that is incoherent were noise."""
        coherences = [coherence(patch, scales.period) for patch in patches]
        is_gather, highest = scales.geometry == "gathers", max(coherences)
        incoherent = highest < (_NOISE_COHERENCE if is_cube else _LINE_COHERENCE)
        # A user who gives the noise's level has the last word on what is signal.
        may_be_noise = not is_gather and settings.noise.source not in ("given", "window")
        return cls(
            round(highest, 2),
            round(roughness(patches, scales.period), 2),
            noise_over_floor(patches, scales.period) if may_be_noise else 1.0,
            incoherent,
            incoherent or (is_gather and min(coherences) < _GATHER_COHERENCE),
            may_be_noise
            and highest < _NOISE_COHERENCE
            and not is_impulsive(patches, scales.period),
            scales.is_aligned and not incoherent,
        )

    def options(self, sparseness: float, settings: Settings) -> FilterOptions:
        """Return the f-k filter's options for earth of this sparseness, from 0 to 1.

        Rough beds are spared only as far as a sparse fit will remove the noise instead.
        """
        if not settings.refine.noise_ceiling:
            return FilterOptions(local=settings.refine.local_noise)
        if self.are_aligned:
            return FilterOptions(local=settings.refine.local_noise, steady=True)
        spared = self.roughness * max(sparseness, self.has_statics)
        return FilterOptions(
            max(spared, self.has_statics),
            _ROUGH_SHARE_KEPT * spared,
            settings.refine.local_noise,
            noise_factor=round(self.noise_factor**sparseness, 2),
        )

    def for_solving(self, options: FilterOptions, sparseness: float) -> FilterOptions:
        """Return the options for the patches, which leave weak noise to a sparse solve."""
        noise_share = 1 - self.coherence
        if self.noise_factor > 1:  # shared noise hides the steps, and is hardly filtered anyway
            kept = _ROUGH_SHARE_KEPT * np.interp(noise_share, _SHARED_NOISE_SHARES, (1, 0))
        else:
            kept = _QUIET_SHARE_KEPT * np.interp(noise_share, _QUIET_NOISE_SHARES, (1, 0))
            kept *= min(self.roughness / _STEPPED_ROUGHNESS, 1)
        return replace(options, kept=max(options.kept, round(float(kept) * sparseness**2, 3)))
