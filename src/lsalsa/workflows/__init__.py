"""From a user's files to results on disk: the logic under the command line."""
