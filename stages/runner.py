"""Running one stage, and reporting what is not a bug without a traceback."""

import errno
import inspect
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

# A queued experiment runs in a copy of the project, and must use that copy's code.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "src"))

from lsalsa.errors import InputError
from lsalsa.pipeline import dependencies
from lsalsa.pipeline.params import read_params

STAGES = (
    *("check", "input", "data", "dictionary", "codes", "search"),
    *("evaluate", "timing", "report", "benchmark", "summary"),
    *("depths", "paper", "seeds", "ahead", "pages"),
)


def run(stage: str = "", *arguments: str) -> int:
    try:
        main, params = _find(stage, arguments), read_params()
        if stage in dependencies.KEYS and "DVC_STAGE" in os.environ:
            dependencies.confirm(params, stage, *arguments[stage == "search" :])
        main(params, *arguments)
    except InputError as error:
        problem = str(error)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        problem = f"{error.strerror}; free some space, and run `dvc repro` again to go on"
    else:
        return 0
    print(f"\nerror: {problem}", file=sys.stderr)
    return 1


def _find(stage: str, arguments: Sequence[str]) -> Callable[..., None]:
    if stage not in STAGES:
        raise InputError(f"there is no stage {stage!r}; name one of {', '.join(STAGES)}")
    main = import_module(f"stages.{stage}").main
    wanted = list(inspect.signature(main).parameters)[1:]
    if len(arguments) != len(wanted):
        raise InputError(" ".join(["usage: python -m stages", stage, *map(str.upper, wanted)]))
    return main
