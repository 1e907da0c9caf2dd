"""The refusal to give a doubtful number."""


class TooHard(Exception):
    """The case needs more precision or more work than this implementation has."""
