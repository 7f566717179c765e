import sys

from stages import warm
from stages.owner import end_with, find_owner


def main(arguments: list[str]) -> int:
    if owner := find_owner():
        end_with(owner)
        if (status := warm.delegate(arguments, owner)) is not None:
            return status
    from stages.runner import run

    return run(*arguments)


try:
    sys.exit(main(sys.argv[1:]))
except KeyboardInterrupt:
    sys.exit(warm.STOPPED)
