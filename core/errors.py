"""The two ways in which a job is refused. The command line exits 2 for the first and 1 for the second."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the mend."""


class OperationError(RuntimeError):
    """The input was sound, but the job can't be done now. The message says why."""
