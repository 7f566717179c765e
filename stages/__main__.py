import sys

from stages import warm

if (status := warm.delegate(sys.argv[1:])) is None:
    from stages.runner import run

    status = run(*sys.argv[1:])
sys.exit(status)
