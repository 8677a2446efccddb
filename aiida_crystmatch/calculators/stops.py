"""Why a task ends early. Its record holds the class's name; a job's exit code has the same label and sentence."""

from typing import ClassVar


class Stop(Exception):
    """A task cannot go on."""

    label: ClassVar[str]
    sentence: ClassVar[str]  #: around the exception's own `message`


class OutOfSteps(Stop):
    """The forces were still too large after the last step allowed."""

    label, sentence = "ERROR_OUT_OF_STEPS", "Not converged: {message}."


class NotVerified(Stop):
    """No chain of first-order saddles between the endpoints was found in the attempts allowed."""

    label, sentence = "ERROR_NOT_VERIFIED", "Not verified: {message}."


class OutOfCalls(Stop):
    """Another call of the calculator would pass the number allowed."""

    label, sentence = "ERROR_OUT_OF_CALLS", "Not converged: {message}; raise the budget."


class OutOfTime(Stop):
    """Another call of the calculator would pass the wall time."""

    label, sentence = "ERROR_OUT_OF_WALLTIME", "The job ran out of wall time."


class CalculatorUnavailable(Stop):
    """The calculator cannot be imported, or refuses its parameters."""

    label, sentence = "ERROR_CALCULATOR_UNAVAILABLE", "The calculator cannot be set up: {message}"


class CalculatorCrashed(Stop):
    """The calculator raised an exception."""

    label, sentence = "ERROR_CALCULATOR_CRASHED", "The calculator crashed: {message}"


class NotFinite(Stop):
    """The calculator returned NaN or infinity, or stresses under which the cell collapses or flies apart."""

    label, sentence = "ERROR_NOT_FINITE", "The calculator returned {message}."


class NoStress(Stop):
    """The calculator gives no stress, so the cell cannot move."""

    label, sentence = "ERROR_NO_STRESS", "{message}, which a changing cell needs; choose another calculator."


class CalculatorRefused(Stop):
    """Its forces or its stress are not the derivatives of its energy."""

    label = "ERROR_CALCULATOR_REFUSED"
    sentence = (
        "The calculator would give a wrong barrier: {message}. The setting check_calculator=false overrules this."
    )


class Collapsed(Stop):
    """The cell became flat, or the search's own algebra failed on what the calculator returned."""

    label = "ERROR_COLLAPSED"
    sentence = "The structure collapsed ({message}); check that the calculator holds at this pressure."


STOPS = {stop.__name__: stop for stop in Stop.__subclasses__()}
