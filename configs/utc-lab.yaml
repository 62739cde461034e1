# The clocks of flicker-lab.yaml, steered to UTC. Their noise is learnt; `simulation` has what it really is.
# A dry run publishes its own values, on each source's schedule.
#     steer dry-run configs/utc-lab.yaml --duration 1100d
site: utc-lab
interval: 1h
measurement_sigma: 3e-12
control: {weights: balanced, horizon: 30d, learn: true, align_to: hm1}
clocks:
  hm1: {type: maser, actuator: stepper}    # its output is UTC(LAB)
  hm2: {type: maser}
  hm3: {type: maser}
  cs1: {type: caesium}
  cs2: {type: caesium}
  cs3: {type: caesium}
limits: {max_offset: 1e-11, max_change: 1e-12}
utc:
  lab: LAB
  mode: steer
  settle: 10d
  max_change: 2e-14
  sources:
    - {kind: circular-t, files: "bipm/cirt.*", clock: hm1}
    - {kind: utcr, files: "bipm/UTCr_*", clock: hm1, sigma: 3e-10}
simulation:
  levels:
    hm1: {sigma1: 1.0e-13, flicker: 5e-16, sigma2: 1.0e-18, sigma3: 2e-25}
    hm2: {sigma1: 0.7e-13, flicker: 8e-16, sigma2: 2.5e-18, sigma3: 4e-25}
    hm3: {sigma1: 1.5e-13, flicker: 3.5e-16, sigma2: 0.5e-18, sigma3: 1e-25}
    cs1: {sigma1: 8.5e-12, flicker: 5e-15, sigma2: 1e-18}
    cs2: {sigma1: 7.5e-12, flicker: 4e-15, sigma2: 2e-18}
    cs3: {sigma1: 9.0e-12, flicker: 7e-15, sigma2: 1e-18}
  initial:
    hm1: {phase: 4e-9, frequency: 1e-14, drift: 2e-21}
    hm2: {phase: -9e-9, frequency: -6e-14, drift: 5e-21}
    hm3: {phase: 2e-8, frequency: 8e-14, drift: -1e-21}
    cs1: {phase: 1e-7, frequency: -9e-14}
