"""The premise of the paper's Theorem 2: that training raises the Lagrangian's curvature in x."""

from dataclasses import dataclass

import numpy as np
import torch

from lsalsa.encoders.salsa import Salsa


@dataclass(frozen=True)
class Spectra:
    """Ascending eigenvalues of μI + AᵀA, and of the learned Hessian that replaces it."""

    original: np.ndarray
    learned: np.ndarray


def spectra(encoder: Salsa) -> Spectra:
    """The learned Hessian is the symmetric part of S⁻¹, which is all that a quadratic form sees."""
    dictionary = encoder.dictionary
    gram = dictionary.derived("spectrum", None, lambda: torch.linalg.eigvalsh(dictionary.gram))
    inverse = torch.linalg.inv(encoder.splitting().detach().cpu().double())
    learned = torch.linalg.eigvalsh((inverse + inverse.T) / 2)
    return Spectra(encoder.mu + gram.numpy(), learned.numpy())
