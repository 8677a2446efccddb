"""What the check of a calculator has shown."""

from dataclasses import dataclass

from .stops import CalculatorRefused


@dataclass(frozen=True)
class CalculatorQuality:
    """The sentences have no full stop."""

    noise: float = 0.0  #: eV/Å, of one component of a force; 0 if it is too small to matter
    bulk_modulus: float = 0.0  #: GPa, roughly, at the structure that was given
    fault: str | None = None  #: why it would give a wrong barrier
    doubt: str | None = None  #: what is off, but too little for that
    calls: int = 0

    def refuse_if_wrong(self) -> None:
        if self.fault:
            raise CalculatorRefused(self.fault)


def worst_of(first: CalculatorQuality, second: CalculatorQuality) -> CalculatorQuality:
    """What two checks of one calculator say together."""
    noise = max(first.noise, second.noise)
    return CalculatorQuality(noise, fault=first.fault or second.fault, doubt=first.doubt or second.doubt)
