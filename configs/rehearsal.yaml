# A bad day, rehearsed on simulated clocks:
#   steer dry-run configs/rehearsal.yaml --duration 6h
site: rehearsal
interval: 1
measurement_sigma: 2e-12
clocks:
  cs1: {type: caesium, sigma1: 8.8e-11, sigma2: 5.3e-14}
  cs2: {type: caesium, sigma1: 1.06e-10, sigma2: 4.9e-14}
  # Without an `instruments` section, an actuator's name only says that the clock has one.
  hm1: {type: maser, sigma1: 2.16e-11, sigma2: 8.29e-14, sigma3: 1e-19, actuator: stepper1}
  hm2: {type: maser, sigma1: 9.3e-12, sigma2: 5.2e-14, sigma3: 1e-19, actuator: stepper2}
  hm3: {type: maser, sigma1: 1.8e-11, sigma2: 5.66e-14, sigma3: 1.7e-19}      # the hub: it is listed last
simulation:
  seed: 1
  actuators: {hm1: {range: 1e-9, resolution: 1e-17}}
  faults:
    - {at: 1h, clock: hm2, kind: phase-jump, size: 1e-7}
    - {at: 2h, clock: hm3, kind: missing, duration: 200s}
    - {at: 3h, clock: cs1, kind: frequency-jump, size: 2e-10}
    - {at: 4h, clock: hm2, kind: noise, size: 20, duration: 20m}
    - {at: 5.5h, clock: hm1, kind: actuator-stuck}
