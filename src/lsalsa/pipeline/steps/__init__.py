"""What each DVC stage does, as a function of ``Params`` and the files under ``artifacts/``."""
