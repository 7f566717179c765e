"""What the DVC stages do, as functions of ``Params`` and the files under ``artifacts/``."""
