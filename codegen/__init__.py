"""The model compiler: text -> checked spec -> sympy -> source. It knows nothing of TVB.

Internal to the package. Reading and checking need neither sympy nor numba, and what they generate
is cached, so a process that finds its kernels on disk never imports sympy.
"""
