"""Running one stage, and reporting what is not a bug without a traceback."""

import errno
import sys
from importlib import import_module
from pathlib import Path

# A queued experiment runs in a copy of the project, and must use that copy's code.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "src"))

from lsalsa.config import read_params
from lsalsa.errors import InputError


def run(stage: str, *arguments: str) -> int:
    try:
        params = read_params()
        import_module(f"stages.{stage}").main(params, *arguments)
    except InputError as error:
        problem = f"error: {error}"
    except KeyboardInterrupt:
        problem = "Stopped. Run `dvc repro` again to go on from here."
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        problem = f"error: {error.strerror}; free some space, and run `dvc repro` again to go on"
    else:
        return 0
    print(f"\n{problem}", file=sys.stderr)
    return 1
