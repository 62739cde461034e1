# One counter scans four clocks through an RF switch, against a maser that is also the one steered output.
site: example-scanned
interval: 20            # a route takes up to two pulses, and the scan must end within 70 % of the interval
control: {gamma: 0.2, weights: balanced}
clocks:
  cs1: {type: caesium, sigma1: 8.5e-12, sigma2: 1e-17}
  cs2: {type: caesium, sigma1: 9e-12, sigma2: 8e-18}
  cs3: {type: caesium, sigma1: 2.7e-11, sigma2: 3e-17}
  hm2: {type: maser, sigma1: 1.2e-13, sigma2: 4e-18, sigma3: 2e-23}
  hm1:
    type: maser
    sigma1: 8e-14
    sigma2: 3e-18
    sigma3: 1e-23
    actuator: stepper
    limits: {max_offset: 1e-11, max_change: 1e-13, max_correction: 1e-5}
measurement_sigma: 2e-11
measurements:
  - {plus: cs1, minus: hm1, instrument: counter, switch: mux, route: "111", delay: 2e-7}
  - {plus: cs2, minus: hm1, instrument: counter, switch: mux, route: "112", delay: 2e-7}
  - {plus: cs3, minus: hm1, instrument: counter, switch: mux, route: "113", delay: 2e-7}
  - {plus: hm2, minus: hm1, instrument: counter, switch: mux, route: "114", delay: 2e-7}
instruments:
  counter: {driver: keysight-53230a, resource: "TCPIP::192.0.2.11::5025::SOCKET"}
  mux: {driver: scpi-switch, resource: "TCPIP::192.0.2.13::5025::SOCKET"}
  stepper: {driver: hrog, resource: "ASRL/dev/ttyUSB0::INSTR"}
