"""CHGNet and SevenNet, which are too large for `make test`. `make test-models` runs this in its own environment."""

import unittest

from ase.build import bulk

from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.errors import ParameterError


class Models(unittest.TestCase):
    def test_copper_has_the_energy_of_pbe_and_a_stress_that_is_its_slope(self):
        for name in ("chgnet", "sevennet"):
            with self.subTest(name):
                calculator = build_calculator(name, {})
                small, middle, large = (bulk("Cu", a=length) for length in (3.49, 3.5, 3.51))
                self.assertAlmostEqual(calculator.get_potential_energy(bulk("Cu", a=3.62)), -4.1, delta=0.05)
                rise = calculator.get_potential_energy(large) - calculator.get_potential_energy(small)
                slope = rise / (large.get_volume() - small.get_volume())
                middle.calc = calculator
                self.assertAlmostEqual(middle.get_stress()[:3].mean() / slope, 1, delta=0.02)

    def test_chgnet_runs_the_model_that_is_named(self):
        self.assertEqual(build_calculator("chgnet", {"model_name": "0.2.0"}).version, "0.2.0")

    def test_what_would_be_passed_over_is_refused(self):
        for name, parameters in [
            ("chgnet", {"model_name": "nonsense"}),
            ("chgnet", {"model": "nonsense"}),
            ("chgnet", {"device": "cpu"}),
            ("sevennet", {"model_name": "nonsense"}),
            ("sevennet", {"modal": "mpa"}),
        ]:
            with self.subTest(name, **parameters), self.assertRaises(ParameterError):
                build_calculator(name, parameters)
        with self.assertRaisesRegex(ValueError, "nonsense"):
            build_calculator("sevennet", {"model": "nonsense"})


if __name__ == "__main__":
    unittest.main()
