"""Whatever comes back, a driver returns a number that was sent, or NaN, or raises InstrumentError."""

import itertools
import math
import random
import re

import pytest

from steer.plugin import InstrumentError
from steer.plugin.discovery import discover
from steer.plugin.transcript import Transcript
from tests.drivers import openings
from tests.drivers.support import CountingBench, build

pytestmark = pytest.mark.usefixtures("simulated_time")

TEXT = {"set": "F {value:d}", "read": "F?", "reply": "F {value} u", "identify": "ID", "model": "SYNTH"}
TEXT |= {"unit": 1e-15, "range": 1e-9, "resolution": 1e-15}
SWITCH = [openings.IDN_SWITCH, ("ROUT:CLOS (@1,2)\n", "")]
# The exchanges before, the one that is damaged, those after, and what one unit of the reply is worth.
CASES = {
    "keysight-53230a": (openings.keysight_53230a(), ("READ?\n", "+5.10520000000000E-006\n"), [], 1),
    "keysight-53132a": (openings.keysight_53132a(), ("READ?\n", "+5.1052E-006\n"), [], 1),
    "pendulum-cnt91": (
        openings.pendulum_cnt91(),
        (":READ?\n", "+5.1052E-06\n"),
        [(":STAT:QUES?\n", "+0\n")],
        1,
    ),
    "srs-sr620": (openings.srs_sr620(), ("STRT;*WAI;XAVG?\n", "-5.1052E-6\r\n"), [], 1),
    "scpi-counter": ([openings.IDN_53230A], ("READ?\n", "0.0000051052\n"), [], 1),
    "hrog": ([openings.ID_HROG], ("FFOF?\r", "FFOF? -2.0123E-10\r\n"), [], 1),
    "microchip-5071a": ([openings.IDN_5071A], ("SOURce:ROSCillator:STEer?\n", "1.266E-13\r\nscpi > "), [], 1),
    "srs-prs10": (openings.srs_prs10(), ("SF?\r", "-1234\r"), [], 1e-12),
    "text-stepper": ([("ID\r", "SYNTH\r")], ("F?\r", "F -1234 u\r\n"), [], 1e-15),
}
NOISE = [*"0123456789+-.Ee,; \r\n>#?\x00\x13\xb2\xff", "nan", "inf", "E999", "E-999", "9" * 400, "1" * 2000]


def damage(text, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randint(0, len(text))
        end = start + chance.choice([0, 0, 1, 1, 3, 100])
        text = text[:start] + chance.choice(["", chance.choice(NOISE), text]) + text[end:]
    return text


def outcome(name, reply):
    before, (command, _), after, _ = CASES[name]
    wire = Transcript([*before, (command, reply), *after])
    instrument = build(name, wire, **(TEXT if name == "text-stepper" else {}))
    instrument.connect()
    try:
        value = instrument.read([None])[0] if hasattr(instrument, "read") else instrument.read_offset()
    except InstrumentError as error:
        assert str(error).isascii() and str(error).isprintable()
        return math.nan
    assert math.isnan(value) or abs(value) <= 1.01 * getattr(instrument, "range", 100)
    return value


def numbers(text):
    """Every word that is a number, whole."""
    for word in re.split(r"[ ,?>\r\nFu]", text.replace("\x13", "")):
        if re.fullmatch(r"[-+.0-9eE]+", word):
            try:
                yield float(word)
            except ValueError:
                continue


@pytest.mark.parametrize("name", CASES)
def test_a_damaged_reply_gives_only_a_number_that_is_whole_in_it(name):
    chance, (_, (_, reply), _, unit) = random.Random(name), CASES[name]
    rounding = 3.2e-15 if name == "microchip-5071a" else 0
    accepted = 0
    for _ in range(400):
        damaged = damage(reply, chance)
        if not math.isnan(value := outcome(name, damaged)):
            accepted += 1
            sent = [number * unit for number in numbers(damaged)]
            assert any(math.isclose(value, each, abs_tol=rounding) for each in sent), damaged
    assert 0 < accepted < 400


@pytest.mark.parametrize("name", CASES)
def test_no_beginning_of_a_reply_and_no_flipped_top_bit_gives_another_number(name):
    reply = CASES[name][1][1]
    intact = outcome(name, reply)
    assert intact
    for place in range(len(reply)):
        flipped = reply[:place] + chr(ord(reply[place]) | 0x80) + reply[place + 1 :]
        for damaged in (reply[:place], flipped):
            value = outcome(name, damaged)
            assert value == intact or math.isnan(value), damaged


def test_a_damaged_confirmation_is_never_taken_for_a_closed_route():
    chance = random.Random(1)
    for _ in range(300):
        damaged = damage("1,0\n", chance)
        switch = build("scpi-switch", Transcript([*SWITCH, ("ROUT:CLOS? (@1,2)\n", damaged)]))
        switch.connect()
        if not re.search(r"1\W+1", damaged):
            with pytest.raises(InstrumentError):
                switch.select("1,2")


def test_a_damaged_stream_gives_only_the_newest_pulse_or_nothing():
    chance = random.Random(2)
    wire = Transcript([(None, "1.000000000000 chA\r\n1.000000000001 chB\r\n")])
    counter = build("tapr-ticc", wire)
    counter.connect()
    good = 0
    for second in range(2, 5000):
        stream = [f"{second}.000000000000 chA\r\n", f"{second}.{second:012d} chB\r\n"]
        place, cut = chance.randrange(2), chance.randrange(20)
        line = stream[place]
        # Every kind of damage but one digit turned into another, which nothing can reveal.
        lost, garbled = line[:cut] + line[cut + 1 :], line[:cut] + chance.choice("#\xff\n ") + line[cut:]
        stream[place] = chance.choice([lost, garbled, line[:cut], line[cut:], "", line * 2, *[line] * 12])
        chance.shuffle(stream)
        wire.remaining.append((None, "".join(stream)))
        try:
            (value,) = counter.read([None])
        except InstrumentError:
            continue
        assert value == second / 1e12 or math.isnan(value), stream
        good += not math.isnan(value)
    assert good > 2500


@pytest.mark.parametrize("name", [*CASES, "scpi-switch"])
def test_no_command_upsets_an_emulator(name):
    chance = random.Random(name)
    options = build(name, **(TEXT if name == "text-stepper" else {})).options
    emulator = discover().get(name).emulator(options, CountingBench())
    known = [
        "FFOF 1E-9",
        "SF 12",
        "ROSC:STE 1E-12",
        "SYST:REM ON",
        "F 12",
        "ROUT:CLOS? (@1,2)",
        "READ?;*IDN?",
    ]
    for command in itertools.islice(itertools.cycle(known), 500):
        assert isinstance(emulator.respond(damage(command, chance)), str)
        assert abs(emulator.bench.offset) <= 2e-7
