"""The scikit-learn transformers."""

from lsalsa.estimators.library_coder import LibraryCoder
from lsalsa.estimators.sparse_encoder import SparseEncoder

__all__ = ["LibraryCoder", "SparseEncoder"]
