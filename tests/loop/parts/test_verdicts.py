"""Which readings are believed, and what three rejections in a row are taken to show."""

import numpy as np
import pytest

from steer.screen.sift import Screen
from steer.screen.sums import Alarm
from steer.screen.verdicts import Verdict
from steer.thresholds import GATE_SIGMAS, GROSS_SIGMAS, POWER_WINDOW, REPEAT_CYCLES
from tests.loop.parts.support import TAU, digits, mask, members_of, near, row, star, told

SIGMA = 2.0


class Court:
    """Clocks of unit variance, and a gate of twice 6.3."""

    def __init__(self, size=3):
        self.members, self.log = members_of(size)
        self.screen = Screen(star([1e-12] * size), np.full(size, SIGMA), 2.0, self.members, self.log)
        self.verdicts, self.everyone = self.screen.verdicts, np.ones(size, bool)

    def reject(self, cycle, *sizes):
        """Of hm2, from this cycle on."""
        self.log.set_time((cycle - 1) * TAU)
        self.members.note_full_update()
        verdicts = []
        for number, size in enumerate(sizes, cycle):
            self.log.set_time(number * TAU)
            verdicts += self.verdicts.reject(1, size, SIGMA)
        return verdicts

    def sift(self, *residuals, variance=1.0):
        return self.screen.sift(
            row(*residuals), variance * np.eye(len(residuals)), self.everyone, ~self.everyone
        )


@pytest.mark.parametrize(
    ("sizes", "kind", "size", "cause", "frequency"),
    [
        ([100, 103, 98], "phase-jump", 100, "a phase jump", False),
        ([100, 111, 111], "phase-jump", 100, "a phase jump", False),
        ([100, 106, 112], "frequency-jump", 6 / TAU, "a frequency jump", True),
        ([-50, -100, -150], "frequency-jump", -50 / TAU, "a frequency jump", True),
        ([4900, 4950, 5000], "frequency-jump", 50 / TAU, "a frequency jump", True),
        ([5100, 5150, 5200], "phase-jump", 5100, "a phase jump", True),
        ([100, -100, 100], "erratic", 200, "erratic readings", True),
        ([100, 162, 200], "erratic", 38, "erratic readings", True),
    ],
)
def test_three_rejections_tell_a_step_from_a_ramp_and_both_from_neither(sizes, kind, size, cause, frequency):
    # Over two cycles, four sigmas are 11.3.
    court = Court()
    assert court.reject(7, *sizes) == [Verdict(1, cause, frequency, 0.0, 0)]
    events = [(event.kind, event.clock, event.size) for event in court.log.take()]
    assert events == [("suspect", "hm2", sizes[0]), (kind, "hm2", near(size))]
    assert not court.verdicts.suspects.any()


def test_a_suspect_that_agrees_again_had_an_outlier():
    court = Court()
    assert court.reject(7, -30, 20) == [] and "(15 sigma)" in court.log.take()[0].message
    court.verdicts.clear(mask("101"))
    assert court.verdicts.last_rejected.tolist() == court.screen.doubt.tolist() == [0, 20, 0]
    court.verdicts.clear(mask("111"))
    assert [(event.kind, event.size) for event in court.log.take()] == [("outlier", -30)]
    assert not court.verdicts.last_rejected.any()


@pytest.mark.parametrize(
    ("later", "size", "ramp"), [(127, 30, True), (128, 30, False), (50, -30, False), (50, 51, False)]
)
def test_two_small_steps_the_same_way_are_a_ramp(later, size, ramp):
    court = Court()
    court.reject(7, 30, 30, 30)
    (verdict,) = court.reject(7 + later, size, size, size)
    assert verdict.frequency == ramp
    assert court.log.take()[-1].size == near(size / (later * TAU) if ramp else size)


@pytest.mark.parametrize("later", [POWER_WINDOW, REPEAT_CYCLES - 1, REPEAT_CYCLES])
def test_a_second_frequency_jump_opens_the_drift(later):
    court = Court()
    court.reject(7, 50, 100, 150)
    (verdict,) = court.reject(7 + later, 50, 100, 150)
    assert verdict.drift_doubt == near(10 * (50 / TAU) / (later * TAU) * (later < REPEAT_CYCLES))


@pytest.mark.parametrize(("step", "factor"), [(50, 25 / 2**0.5), (7, 2.5 * 2**0.5)])
def test_a_frequency_that_is_wrong_again_at_once_is_noise(step, factor):
    court = Court()
    court.reject(7, 50, 100, 150)
    assert court.reject(6 + POWER_WINDOW, step, 2 * step, 3 * step) == [Verdict(1, "excess noise")]
    assert court.screen.noise.factors == near([1, factor, 1]) and told(court.log)[-1] == "noisy hm2"


def test_a_noisy_clock_raises_no_further_events():
    court = Court()
    court.members.set_noisy(mask("010"))
    assert court.reject(7, 100, 100, 100, 100) == [Verdict(1, "excess noise", False)]
    court.verdicts.clear(court.everyone)
    assert court.verdicts.rescale_noise(1, 100.0) == [] and told(court.log) == []


def test_a_sum_gives_the_least_jump_that_could_have_filled_it():
    court = Court()
    verdicts = court.screen.answer(Alarm(row(5, -10, 4), 13, noisy=False))
    assert verdicts == [Verdict(1, "a frequency jump", True, 0.0, followed=13)]
    # A sum over 13 cycles tends to five times the score.
    assert court.log.take()[0].size == near(-10 / 5 * SIGMA / TAU)


def test_too_much_power_makes_the_clock_noisy_by_its_root():
    court = Court()
    court.screen.sums.set_power(2, 16.0)
    court.screen.sums.set_power(0, 13.0)
    (alarm,) = court.screen.alarms()
    assert court.screen.answer(alarm) == [Verdict(2, "excess noise")]
    assert court.log.take()[0].size == 4 and court.screen.alarms() == []


def test_the_jurys_alarms_come_first_and_an_outsiders_evidence_is_its_own():
    court = Court(4)
    court.members.demote(3, "absence")
    court.screen.sums.set_power(3, 50.0)
    assert court.screen.alarms()[0].scores.tolist() == [0, 0, 0, 50]
    court.screen.sums.set_power(0, 13.0)
    assert court.screen.alarms()[0].scores.tolist() == [13, 1, 1, 0]
    court.screen.forget(3)
    assert court.screen.sums.power.tolist() == [13, 1, 1, 4]


@pytest.mark.parametrize(("alarm", "apart"), [((18, False), 9 * 3 * SIGMA), ((18, True), 3 * SIGMA)])
def test_an_alarm_between_two_members_is_a_dispute_for_two_windows(alarm, apart):
    court = Court(2)
    assert court.screen.answer(Alarm(row(9, -9), *alarm)) == []
    assert told(court.log) == ["undecidable"] and court.screen.doubt == near([apart] * 2)
    for cycle in (35, 36):
        court.log.set_time(cycle * TAU)
        assert court.sift(0, 0).accepted.all() == (cycle == 36)


@pytest.mark.parametrize("newcomer", [0, 1])
def test_between_a_member_and_a_clock_on_probation_the_latter_is_blamed(newcomer):
    court = Court(2)
    court.members.demote(newcomer, "absence")
    assert [verdict.clock for verdict in court.screen.answer(Alarm(row(9, -9), 16, False))] == [newcomer]


@pytest.mark.parametrize("member", [True, False])
@pytest.mark.parametrize("score", [12.5, -12.7, 24.0, -26.0])
def test_one_reading_is_rejected_beyond_the_gate(score, member):
    court, sigma = Court(4), (1 + 1 / 3) ** 0.5
    if not member:
        court.members.demote(0, "absence")
    sifted = court.sift(5 + score * sigma, 5, 5, 5)
    assert sifted.rejected.tolist() == (~sifted.accepted).tolist() == [abs(score) > 2 * GATE_SIGMAS, 0, 0, 0]
    assert sifted.gross.tolist() == [abs(score) > GROSS_SIGMAS, 0, 0, 0]
    if sifted.rejected[0]:
        assert [sifted.sizes[0], sifted.sigmas[0], sifted.scores[0]] == near([score * sigma, sigma, 0])
    else:
        assert sifted.scores == near([score, *[-score / 3 * member] * 3], abs=1e-12)


@pytest.mark.parametrize("member", [True, False])
@pytest.mark.parametrize(
    ("now", "sigma", "out"), [(16, 4, True), (14, 4, False), (-16, 4, False), (16, 5.5, False)]
)
def test_a_suspect_does_not_pass_merely_because_the_gate_has_widened(now, sigma, out, member):
    court = Court(4)
    court.reject(7, 30)
    if not member:
        court.members.demote(1, "absence")
    assert court.sift(0, now, 0, 0, variance=0.75 * sigma**2).rejected.tolist() == [0, out, 0, 0]


def test_an_excused_rejection_is_not_counted():
    court = Court(5)
    sifted = court.sift(100, -50, 0, 0, 0)
    assert court.screen.judge(sifted, excused=mask("10000")) == []
    assert digits(sifted.rejected) == "11000" and digits(court.verdicts.suspects) == "01000"


@pytest.mark.parametrize(("apart", "latched"), [(35.0, False), (36.0, True)])
def test_two_clocks_twice_the_gate_apart_stay_in_dispute_when_it_widens(apart, latched):
    court = Court(2)
    sifted = court.sift(3, 3 + apart)
    assert court.screen.judge(sifted, ~court.everyone) == [] and not sifted.accepted.any()
    assert court.screen.doubt == near([apart, apart])
    assert court.sift(3, 3 + apart, variance=8.0).accepted.any() != latched


@pytest.mark.parametrize(("power", "factor"), [(0.25, 2), (4.0, 8), (9.0, 12)])
def test_a_noise_factor_follows_the_power(power, factor):
    court = Court()
    court.screen.noise.rescale(0, 16.0)
    court.screen.sums.set_power(0, power)
    court.screen.sums.set_power(1, 5.0)
    verdicts = [each for _ in range(2 * POWER_WINDOW) for each in court.screen.follow_noise(court.everyone)]
    assert court.screen.noise.factors == near([factor, 1, 1])
    # Gross noise showed in the other clocks' scores too.
    assert (len(verdicts), court.screen.sums.power[1]) == ((1, 4) if power == 9 else (0, 5))
