"""Compiled loops for the CPU. They trust their input and release the GIL.

Numba caches each function against its own file alone. After editing ``vectors.py`` or
``product.py``, delete this folder's ``__pycache__``.
"""
