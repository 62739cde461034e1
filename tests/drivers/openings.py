"""What passes when each driver connects, typed from the instruments' documentation and not from the code."""

from tests.drivers.support import unanswered

IDN_53230A = ("*IDN?\n", "AGILENT TECHNOLOGIES,53220A,MY12345678,1.00-1.00-01-1\n")
IDN_CNT91 = ("*IDN?\n", "PENDULUM, CNT-91, 123456, V1.27\n")
IDN_SWITCH = ("*IDN?\n", "HEWLETT-PACKARD,34970A,0,13-2-2\r\n")
ID_HROG = ("ID\r", "HROG-10\r\n")
ID_PRS10 = ("ID?\r", "PRS10_3.15_SN_12345\r")
IDN_5071A = ("*IDN?\n", "*IDN?\r\nSYMMETRICOM,5071A,0,5216\r\nscpi > ")


def _per_input(*templates):
    return [template.format(n) for n in (1, 2) for template in templates]


def keysight_53230a():
    commands = ["*RST;*CLS", "CONF:TINT (@1),(@2)", "TRIG:SLOP POS", "SYST:TIM 2.4"]
    commands += _per_input(
        ":INP{}:PROB 1", ":INP{}:COUP DC", ":INP{}:IMP 50", ":INP{}:SLOP POS", ":INP{}:LEV 1"
    )
    return [IDN_53230A, *unanswered(commands), (":SYST:ERR?\n", '+0,"No error"\n')]


def pendulum_cnt91():
    commands = [
        "*RST;*CLS",
        ":SENS:TINT:AUTO OFF",
        ":SENS:FUNC 'TINT 1,2'",
        ":INIT:CONT ON",
        ":TRIG:SOUR IMM",
    ]
    commands += _per_input(":INP{}:COUP DC", ":INP{}:IMP 50", ":INP{}:LEVEL 1.0", ":INP{}:SLOPE POS")
    commands.append(":SYST:TOUT ON;TOUT:TIME 2.4")
    return [IDN_CNT91, *unanswered(commands), (":SYST:ERR?\n", '0,"No error"\n')]


def keysight_53132a():
    commands = ["*RST", "*CLS", ":FUNC 'TINT 1,2'"]
    commands += _per_input(
        ":SENS:EVEN{}:LEVEL:ABS 1.0",
        ":SENS:EVEN{}:SLOP POS",
        ":INP{}:ATT 1",
        ":INP{}:COUP DC",
        ":INP{}:IMP 50",
    )
    return [
        ("*IDN?\n", "HEWLETT-PACKARD, 53132A,0,4613\n"),
        *unanswered([*commands, ":TINT:ARM:STOP:SOUR IMM"]),
    ]


def srs_sr620():
    commands = ["MODE 0", "SRCE 0", "SIZE 1", "ARMM 0", "AUTM 0", "DREL 0"]
    commands += _per_input("TCPL {},0", "TERM {},0", "TMOD {},0", "TSLP {},0", "LEVL {},1")
    return [("*IDN?\n", "StanfordResearchSystems,SR620,01234,1.48\r\n"), *unanswered(commands)]


def srs_prs10():
    return [ID_PRS10, ("PL?\r", "1\r"), ("ST?\r", "0,0,0,0,128,0\r")]
