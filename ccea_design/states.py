"""The words for how a simulation ended, and for where a design came from. Worker processes import this."""

from enum import Enum


class Word(str, Enum):
    """A member equals its plain word, and is printed and stored as that."""

    def __str__(self) -> str:
        return str(self.value)


class Status(Word):
    OK = "ok"  # the simulator answered; the design file says whether the answer is usable
    FAILED = "failed"
    TIMEOUT = "timeout"


class DesignSource(Word):
    SEARCH = "search"
    BASELINE = "baseline"
    START = "start"  # a row of the start file that is simulated
    IMPORTED = "imported"  # a row of the start file that came with its outputs
    USER = "user"  # given to `evaluate`
    TOLD = "told"
    COARSE = "coarse"  # has the coarse values, and is no evaluation
