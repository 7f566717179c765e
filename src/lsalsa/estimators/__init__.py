"""The scikit-learn transformers."""

from lsalsa.estimators.sparse_encoder import SparseEncoder

__all__ = ["SparseEncoder"]
