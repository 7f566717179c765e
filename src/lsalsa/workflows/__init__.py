"""The command line's verbs, on arrays: no paths and no printing."""
