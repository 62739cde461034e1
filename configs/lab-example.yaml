# An invented laboratory, with noise near that of commercial caesiums and active masers.
# No clock has an actuator, so all are corrected in software. Try:
#   steer design configs/lab-example.yaml
#   steer dry-run configs/lab-example.yaml --weights balanced
site: lab-example
interval: 600
control: {gamma: 0.1, weights: short}
measurement_sigma: 2e-13
clocks:
  cs1: {type: caesium, sigma1: 8.5e-12, sigma2: 1e-17}
  cs2: {type: caesium, sigma1: 9e-12, sigma2: 8e-18}
  cs3: {type: caesium, sigma1: 2.7e-11, sigma2: 3e-17}
  cs4: {type: caesium, sigma1: 8e-12, sigma2: 1.2e-17}
  hm1: {type: maser, sigma1: 8e-14, sigma2: 3e-18, sigma3: 1e-23}
  hm2: {type: maser, sigma1: 1.2e-13, sigma2: 4e-18, sigma3: 2e-23}
  hm3: {type: maser, sigma1: 6e-14, sigma2: 2e-18, sigma3: 5e-24}
