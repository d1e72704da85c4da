"""The error and the warning that input states can cause."""


class InvalidStateError(ValueError):
    """The input cannot be read as a state of two or more parties.

    The message names the cause and the cure.
    """


class StateRepairWarning(UserWarning):
    """The input was not quite a state, and the nearest state was used in its place.

    The message says what changed. `Result.repair_distance` records by how much.
    """
