"""How numba code is compiled and cached. It knows nothing of farms."""

from infield.kernels.jit import Flags, Floats, Ints, Records, inlined, kernel, lean_kernel, pasted

__all__ = ["Flags", "Floats", "Ints", "Records", "inlined", "kernel", "lean_kernel", "pasted"]
