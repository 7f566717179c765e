"""What only DVC needs: params, artifacts, resuming and workers."""

from pathlib import Path

#: Where intermediate results go.
ROOT = Path("artifacts")
