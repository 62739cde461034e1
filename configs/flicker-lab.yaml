# Three masers and three caesiums with flicker noise, each maser the best at some averaging time. The levels
# are invented, within the range that makers quote.
#     steer dry-run configs/flicker-lab.yaml --duration 1100d
site: flicker-lab
interval: 1h
measurement_sigma: 3e-12
control: {weights: balanced, horizon: 30d}
clocks:
  hm1: {type: maser, sigma1: 1.0e-13, flicker: 5e-16, sigma2: 1.0e-18, sigma3: 2e-25}
  hm2: {type: maser, sigma1: 0.7e-13, flicker: 8e-16, sigma2: 2.5e-18, sigma3: 4e-25}
  hm3: {type: maser, sigma1: 1.5e-13, flicker: 3.5e-16, sigma2: 0.5e-18, sigma3: 1e-25}
  cs1: {type: caesium, sigma1: 8.5e-12, flicker: 5e-15, sigma2: 1e-18}
  cs2: {type: caesium, sigma1: 7.5e-12, flicker: 4e-15, sigma2: 2e-18}
  cs3: {type: caesium, sigma1: 9.0e-12, flicker: 7e-15, sigma2: 1e-18}
simulation:
  initial:
    hm1: {phase: 4e-8, frequency: 3e-14, drift: 2e-21}
    hm2: {phase: -9e-8, frequency: -6e-14, drift: 5e-21}
    hm3: {phase: 2e-8, frequency: 8e-14, drift: -1e-21}
    cs1: {phase: 1e-7, frequency: -9e-14}
