import pytest

import lsalsa

INFERENCE = """
import sys
import lsalsa

assert "torch" not in sys.modules
signals = [[1.0, 2.0], [3.0, -1.0]]
dictionary = lsalsa.learn_dictionary(signals, 3, 0.1, steps=1)
lsalsa.save(lsalsa.make_encoder("lsalsa_plus", dictionary), {path!r})
lsalsa.load({path!r}).separate(signals)
lsalsa.solve(dictionary, signals)
print(*{{name.partition(".")[0] for name in sys.modules}})
"""
HEAVY = {"lightning", "torchmetrics", "dvc", "pandas", "matplotlib", "sklearn", "optuna"}


def test_inference_loads_nothing_heavy(fresh_python, tmp_path):
    loaded = set(fresh_python(INFERENCE.format(path=str(tmp_path / "model"))).split())
    assert "torch" in loaded
    assert not loaded & HEAVY


def test_every_public_name_loads_and_no_other():
    assert [getattr(lsalsa, name).__name__ for name in lsalsa.__all__] == lsalsa.__all__
    with pytest.raises(AttributeError, match="no attribute 'slove'"):
        _ = lsalsa.slove
