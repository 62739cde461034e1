# Three masers on one multi-channel phase comparator, which restarts after a minute. To watch that without hardware:
#   steer emulate configs/masers.yaml
site: three-masers
interval: 1
control: {align_to: hm1}

clocks:
  hm1: {type: maser, sigma1: 1e-13, sigma2: 3e-18, sigma3: 1e-23, actuator: stepper1}
  hm2: {type: maser, sigma1: 1.2e-13, sigma2: 4e-18, sigma3: 2e-23, actuator: stepper2}
  hm3: {type: maser, sigma1: 0.9e-13, sigma2: 3e-18, sigma3: 1e-23}

measurement_sigma: 3e-14
measurements:           # a line holds the time tag, then each input against the reference input, hm1
  - {plus: hm2, minus: hm1, instrument: comparator, channel: 2}
  - {plus: hm3, minus: hm1, instrument: comparator, channel: 3}

instruments:
  comparator:
    driver: phase-stream
    resource: "TCPIP::192.0.2.21::1298::SOCKET"     # or a serial port, or "file:/var/log/comparator/*.txt"
    rate: 10
    time_tag: seconds
    unit: cycles
    carrier: 1e7
  stepper1: {driver: hrog, resource: "ASRL/dev/ttyUSB0::INSTR"}
  stepper2: {driver: hrog, resource: "ASRL/dev/ttyUSB1::INSTR"}

limits: {max_offset: 1e-10, max_change: 1e-11}

simulation:             # read by dry-run and emulate only
  initial:              # a comparator cannot see these phases, so the outputs keep them
    hm2: {phase: -5e-9, frequency: 1e-12, drift: 1e-21}
    hm3: {phase: 3e-9, frequency: -4e-13}
  faults:
    - {at: 60s, instrument: comparator, kind: comparator-restart, duration: 8s}
