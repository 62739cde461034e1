# A small rack: four clocks, three counters and three actuators. To watch it lock without hardware:
#   steer emulate configs/rack.yaml
site: example-rack
interval: 1

control:
  gamma: 0.1            # each cycle removes a tenth of an output's phase error
  weights: short
  align_to: hm1         # hm1 is today's master clock: start the scale there, so that it need not slew

clocks:
  cs1: {type: caesium, sigma1: 8.5e-12, sigma2: 1e-17, actuator: cs1-port}
  cs2: {type: caesium, sigma1: 9e-12, sigma2: 1e-17}          # no actuator: corrected in software
  hm1: {type: maser, sigma1: 1e-13, sigma2: 3e-18, sigma3: 1e-23, actuator: stepper1}
  hm2: {type: maser, sigma1: 1.2e-13, sigma2: 4e-18, sigma3: 2e-23, actuator: stepper2}

measurement_sigma: 2e-11
measurements:
  # `plus` goes to the start input. The cable on the stop input makes the stop pulse always come second.
  - {plus: cs1, minus: hm1, instrument: counter1, delay: 2e-7}
  - {plus: cs2, minus: hm1, instrument: ticc, channel: A-B, sigma: 6e-11}
  - {plus: hm2, minus: hm1, instrument: counter2, delay: 2e-7}

instruments:
  counter1: {driver: keysight-53230a, resource: "TCPIP::192.0.2.11::5025::SOCKET"}
  counter2: {driver: srs-sr620, resource: "ASRL/dev/ttyUSB0::INSTR"}
  ticc: {driver: tapr-ticc, resource: "ASRL/dev/ttyACM0::INSTR"}
  stepper1: {driver: hrog, resource: "ASRL/dev/ttyUSB1::INSTR"}
  stepper2: {driver: hrog, resource: "TCPIP::192.0.2.12::4001::SOCKET"}    # behind a serial server
  cs1-port: {driver: microchip-5071a, resource: "ASRL/dev/ttyUSB2::INSTR"}

limits:
  max_offset: 1e-9
  max_change: 1e-10

simulation:             # read by dry-run and emulate only
  initial:
    cs1: {phase: 8e-9, frequency: 2e-13}
    cs2: {phase: -2e-8, frequency: -1e-13}
    hm2: {phase: -5e-9, frequency: 1e-12, drift: 1e-21}
