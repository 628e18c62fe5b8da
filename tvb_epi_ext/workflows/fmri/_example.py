"""A simulated scan whose answer is known: a slow focus, a ventricle, and head motion."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from ...io._nifti import Grid
from ._cleaning import Cleaning
from ._dynamics import Dynamics, image_dynamics
from ._voxels import Masks

_FOCUS = (-42.0, 6.0, -24.0)
_SHAPE, _VOXEL, _SCANS, _TR = (25, 31, 23), 6.0, 200, 2.0
_MEMORY = {"elsewhere": 0.4, "focus": 0.95}


def example_dynamics(cleaning: Cleaning, *, max_lag: int, seed: int) -> Dynamics:
    """Smooth AR(1) noise in an ellipsoid, with a longer memory within 18 mm of the focus."""
    affine = np.diag([_VOXEL, _VOXEL, _VOXEL, 1.0])
    affine[:3, 3] = -_VOXEL * (np.array(_SHAPE) - 1) / 2
    grid, random = Grid(_SHAPE, affine), np.random.default_rng(seed)
    places = grid.millimetres(np.moveaxis(np.indices(_SHAPE), 0, -1))
    brain = np.linalg.norm(places / (68, 86, 62), axis=-1) <= 1
    csf = np.clip(2.5 - 1.8 * np.linalg.norm(places / (16, 34, 16), axis=-1), 0, 1)
    focus, mirror = (np.linalg.norm(places * (s, 1, 1) - _FOCUS, axis=-1) <= 18 for s in (1, -1))

    drive = gaussian_filter(random.standard_normal((*_SHAPE, _SCANS)), (0.6, 0.6, 0.6, 0))
    drive /= drive.std()
    neural = lfilter([1], [1, -_MEMORY["elsewhere"]], drive)
    neural[focus] = lfilter([0.6], [1, -_MEMORY["focus"]], drive[focus])
    motion = np.cumsum(random.normal(0, 0.02, (_SCANS, 6)), axis=0)
    bold = 1000 + 8 * (1 - csf[..., np.newaxis]) * neural + random.normal(0, 3, neural.shape)
    bold += random.normal(0, 20, (*_SHAPE, 6)) @ motion.T / 6
    image = grid.image(bold * brain[..., np.newaxis])
    image.header.set_zooms((_VOXEL, _VOXEL, _VOXEL, _TR))
    image.header.set_xyzt_units("mm", "sec")
    confounds = {f"motion {k + 1}": column for k, column in enumerate(motion.T)}
    result = image_dynamics(
        image,
        masks=Masks(brain=grid.image(brain), csf=grid.image(csf)),
        cleaning=replace(cleaning, confounds=confounds),
        atlas=grid.image(focus + 2 * mirror),
        labels={1: "focus", 2: "other side"},
        max_lag=max_lag,
    )
    return replace(result, seed=seed)
