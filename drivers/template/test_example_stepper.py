from steer_example_stepper import ExampleStepper

from steer.plugin import conformance
from steer.plugin.transcript import Transcript


class TestConformance(conformance.ActuatorSuite):
    driver = ExampleStepper


def test_commands_are_those_of_the_manual() -> None:
    wire = Transcript([("*IDN?\n", "EXAMPLE,STEPPER-1,7,2.0\n"), ("OFFS -20\n", ""), ("OFFS?\n", "OFFS=0\n")])
    stepper = ExampleStepper(ExampleStepper.Options(resource="ASRL1::INSTR"), wire)
    stepper.connect()
    assert stepper.set_offset(-2e-15) == 0
