"""Explicit vectors of eight float64 for numba kernels, one lane a region.

LLVM's own vectoriser gives up silently on a model's branches and on calls to libm. Written out,
the vectors are certain, and LLVM lowers them to whatever the processor has: nothing here names one.
"""

LANES = 8
