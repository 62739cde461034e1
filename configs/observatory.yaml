# One maser, one stepper, one counter and one GNSS receiver. The stepper's output follows the receiver's UTC.
#   steer emulate configs/observatory.yaml                  the first correction comes after three minutes
#   steer dry-run configs/observatory.yaml --duration 1d
site: observatory
interval: 1

clocks:
  hm1: {type: maser, sigma1: 1.2e-13, flicker: 6e-16, sigma2: 1.5e-18, sigma3: 3e-25, actuator: stepper}

instruments:
  stepper: {driver: hrog, resource: "ASRL/dev/ttyUSB0::INSTR"}
  counter: {driver: keysight-53230a, resource: "TCPIP::192.0.2.11::5025::SOCKET"}
  gnss: {driver: ublox-timing, resource: "ASRL/dev/ttyACM0::INSTR"}

limits: {max_offset: 1e-11, max_change: 1e-12}

utc:
  settle: 1d            # once it has pulled in, 10d keeps more of the receiver's daily wander out
  sources:
    # The stepper's pulse goes to the start input. The receiver's is set to come 1 us late, so that it is always second.
    # `delay` is that, with the cables and the receiver's own delay: the reading when the output is on UTC.
    - {kind: receiver, clock: hm1, receiver: gnss, instrument: counter, delay: 1e-6, average: 1m}

simulation:             # read by dry-run and emulate only
  initial:
    hm1: {phase: 8e-9, frequency: 2e-13, drift: 2e-21}
