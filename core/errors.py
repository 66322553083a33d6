"""The two ways in which a job is refused. The command line exits 2 for the first and 1 for the second."""

from planckd.core.words import words_of


class WordedError(Exception):
    """Takes `Words`, or plain text, which then stands for its Chinese too."""

    @property
    def zh(self) -> str:
        return words_of(self).zh


class InputError(WordedError, ValueError):
    """Bad input. The message names the file, the key or line, and the mend."""


class OperationError(WordedError, RuntimeError):
    """The input was sound, but the job can't be done now. The message says why."""
