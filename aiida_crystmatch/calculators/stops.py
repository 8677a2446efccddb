"""Why a job on a calculator ends early. The job reports the class's name, and the parser turns it into an exit code."""


class Stop(Exception):
    """A run cannot go on."""


class OutOfSteps(Stop):
    """The forces were still too large after the last step allowed."""


class NotVerified(Stop):
    """No chain of first-order saddles between the endpoints was found in the attempts allowed."""


class OutOfCalls(Stop):
    """Another call of the calculator would pass the number allowed."""


class OutOfTime(Stop):
    """Another call of the calculator would pass the wall time."""


class CalculatorUnavailable(Stop):
    """The calculator cannot be imported, or refuses its parameters."""


class CalculatorCrashed(Stop):
    """The calculator raised an exception."""


class NotFinite(Stop):
    """The calculator returned NaN or infinity."""


class NoStress(Stop):
    """The calculator gives no stress, so the cell cannot move."""
