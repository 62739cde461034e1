# Faults in the paper's example, at t = 500 s unless they say otherwise. hm2 has 67 % of the weight; hm3 is the hub.
#   site      a variation, defined in test_scenarios.py
#   moves     bound on the scale's departure from the same run without faults, over the next 1000 s, in ns
#   events    what must be reported, as kind or kind@clock; no other clock may be convicted
#   out       clocks that must end without weight; every other must have it back
#   loose     clocks whose outputs need not end at the scale
#   any       clocks that may end with or without weight

heaviest-jumps: {faults: [{clock: hm2, kind: phase-jump, size: 1e-7}], moves: 1, events: [phase-jump@hm2, admitted@hm2]}
heaviest-jumps-back: {faults: [{clock: hm2, kind: phase-jump, size: -1e-7}], moves: 1, events: [phase-jump@hm2]}
heaviest-jumps-a-little: {faults: [{clock: hm2, kind: phase-jump, size: 5e-10}], moves: 1, events: [phase-jump@hm2]}
heaviest-jumps-a-tenth-of-a-second: {faults: [{clock: hm2, kind: phase-jump, size: 0.1}], moves: 1, events: [phase-jump@hm2]}
heaviest-jumps-twice:
  faults: [{clock: hm2, kind: phase-jump, size: 1e-7, duration: 30}]
  moves: 2
  events: [phase-jump@hm2]
hub-jumps: {faults: [{clock: hm3, kind: phase-jump, size: 1e-7}], moves: 1, events: [phase-jump@hm3]}
caesium-jumps: {faults: [{clock: cs2, kind: phase-jump, size: 1e-6}], moves: 0.1, events: [phase-jump@cs2]}
two-masers-jump-at-once:
  faults: [{clock: hm2, kind: phase-jump, size: 1e-7}, {clock: hm1, kind: phase-jump, size: -3e-8}]
  moves: 1.5
  events: [phase-jump@hm1, phase-jump@hm2]
steered-output-is-slewed-back:
  site: actuators
  faults: [{clock: hm2, kind: phase-jump, size: 1e-7}]
  moves: 1
  events: [phase-jump@hm2, saturated@hm2, unsaturated@hm2]
jump-while-acquiring: {site: cold, faults: [{at: 20, clock: hm2, kind: phase-jump, size: 1e-7}], moves: 8, events: [phase-jump@hm2]}
jump-under-long-weights: {site: long, faults: [{clock: cs3, kind: phase-jump, size: 1e-7}], moves: 3, events: [phase-jump@cs3]}
jump-under-balanced-weights: {site: balanced, faults: [{clock: hm2, kind: phase-jump, size: 1e-7}], moves: 1, events: [phase-jump@hm2]}
jump-among-three-masers: {site: masers, faults: [{clock: hm2, kind: phase-jump, size: 1e-7}], moves: 1, events: [phase-jump@hm2]}
jump-in-a-ring: {site: ring, faults: [{clock: hm2, kind: phase-jump, size: 1e-7}], moves: 1, events: [phase-jump@hm2]}

heaviest-changes-frequency: {faults: [{clock: hm2, kind: frequency-jump, size: 1e-10}], moves: 3, events: [frequency-jump@hm2]}
heaviest-changes-frequency-grossly: {faults: [{clock: hm2, kind: frequency-jump, size: 1e-7}], moves: 3, events: [frequency-jump@hm2]}
small-frequency-jump-accumulates: {faults: [{clock: hm2, kind: frequency-jump, size: 3e-11}], moves: 5, events: [frequency-jump@hm2]}
hub-changes-frequency: {faults: [{clock: hm3, kind: frequency-jump, size: -1e-10}], moves: 3, events: [frequency-jump@hm3]}
caesium-changes-frequency: {faults: [{clock: cs1, kind: frequency-jump, size: 3e-10}], moves: 0.3, events: [frequency-jump@cs1]}
frequency-jump-under-balanced-weights:
  {site: balanced, faults: [{clock: hm2, kind: frequency-jump, size: 1e-10}], moves: 3, events: [frequency-jump@hm2]}
maser-starts-to-drift: {faults: [{clock: hm1, kind: drift-jump, size: 1e-12}], moves: 3, events: [frequency-jump@hm1], out: [hm1]}

outlier-in-the-heaviest: {faults: [{clock: hm2, kind: outlier, size: 1e-3}], moves: 0.5, events: [outlier@hm2]}
outlier-in-the-hub: {faults: [{clock: hm3, kind: outlier, size: 1e-3}], moves: 0.1, events: [outlier@hm3]}
outlier-in-one-reading: {faults: [{measurement: 1, kind: outlier, size: -1e-3}], moves: 0.01, events: [outlier@cs1]}
overflow-value: {faults: [{measurement: 9, kind: outlier, size: 9.91e37}], moves: 0.5, events: [readings-lost@hm2]}
outlier-in-the-first-reading: {site: cold, faults: [{at: 0, measurement: 9, kind: outlier, size: 1e-3}], moves: 3, events: [restarted]}
outlier-in-the-second-reading: {site: cold, faults: [{at: 1, measurement: 9, kind: outlier, size: 1e-6}], moves: 3, events: [restarted]}
cable-changed-in-a-ring: {site: ring, faults: [{measurement: 8, kind: reading-step, size: 5e-9}], moves: 0.01, events: [link-fault]}
link-lost-in-a-ring: {site: ring, faults: [{measurement: 8, kind: missing, duration: 100}], moves: 0.01, events: [link-fault, link-back]}

heaviest-goes-noisy: {faults: [{clock: hm2, kind: noise, size: 25}], moves: 3, events: [noisy@hm2], out: [hm2], loose: [hm2]}
heaviest-is-noisy-for-a-while: {faults: [{clock: hm2, kind: noise, size: 10, duration: 200}], moves: 3, events: [noisy@hm2, admitted@hm2]}
hub-goes-very-noisy: {faults: [{clock: hm3, kind: noise, size: 1000}], moves: 2, events: [noisy@hm3], out: [hm3], loose: [hm3]}
reading-freezes: {faults: [{clock: hm2, kind: frozen}], moves: 3, events: [frozen@hm2], out: [hm2], loose: [hm2]}
reading-freezes-and-thaws: {faults: [{clock: hm1, kind: frozen, duration: 100}], moves: 1, events: [frozen@hm1, admitted@hm1]}
every-reading-freezes: {faults: [{clock: hm3, kind: frozen, duration: 100}], moves: 1, events: [holdover, recovered]}

heaviest-is-unplugged: {faults: [{clock: hm2, kind: missing}], moves: 3, events: [readings-lost@hm2], out: [hm2], loose: [hm2]}
heaviest-is-away: {faults: [{clock: hm2, kind: missing, duration: 200}], moves: 2, events: [readings-back@hm2]}
heaviest-joins-late:
  {site: cold, faults: [{at: 0, clock: hm2, kind: missing, duration: 300, size: 1e-5}], moves: 3, events: [joining@hm2, admitted@hm2]}
hub-is-away: {faults: [{clock: hm3, kind: missing, duration: 200}], moves: 0.3, events: [holdover, recovered]}
hub-returns-300-us-away:
  {faults: [{clock: hm3, kind: missing, duration: 200, size: 3e-4}], moves: 3, events: [holdover, phase-jump@hm3]}
heaviest-jumps-during-holdover:
  faults: [{clock: hm3, kind: missing, duration: 100}, {at: 599.5, clock: hm2, kind: phase-jump, size: 1e-7}]
  moves: 2
  events: [holdover, phase-jump@hm2]

actuator-sticks: {site: actuators, faults: [{clock: hm2, kind: actuator-stuck}], moves: 0.001, events: [actuator-stuck@hm2, trip@hm2], loose: [hm2]}
actuator-resets: {site: actuators, faults: [{clock: hm2, kind: actuator-reset}], moves: 1, events: [actuator-reset@hm2]}
actuator-is-changed-by-hand:
  {site: actuators, faults: [{clock: hm2, kind: actuator-changed, size: 5e-10}], moves: 1, events: [actuator-changed@hm2]}
actuator-keeps-being-changed:
  site: actuators
  faults:
    - {clock: hm1, kind: actuator-changed, size: 1e-10}
    - {at: 600, clock: hm1, kind: actuator-changed, size: 1e-10}
    - {at: 700, clock: hm1, kind: actuator-changed, size: 1e-10}
  moves: 1
  events: [trip@hm1]
  loose: [hm1]
actuator-has-the-wrong-sign:
  {site: pulling-in, faults: [{at: 0, clock: hm2, kind: actuator-sign}], moves: 3, events: [trip-warning@hm2, trip@hm2], loose: [hm2], any: [hm2]}
actuator-has-no-effect:
  site: actuators
  faults: [{clock: hm1, kind: actuator-dead}, {clock: hm1, kind: phase-jump, size: 2e-8}]
  moves: 3
  events: [trip-warning@hm1, trip@hm1]
  loose: [hm1]
  any: [hm1]
clock-runs-beyond-its-actuator:
  {site: actuators, faults: [{clock: hm1, kind: frequency-jump, size: 5e-9}], moves: 1, events: [saturated@hm1, trip@hm1], loose: [hm1]}
cumulative-limit-is-passed:
  {site: bounded, faults: [{clock: hm1, kind: frequency-jump, size: 5e-10}], moves: 1, events: [trip-warning@hm1, trip@hm1], loose: [hm1]}
moderate-jump-is-not-swallowed-as-the-gate-widens:
  {faults: [{clock: cs2, kind: phase-jump, size: 8e-10}], moves: 0.1, events: [phase-jump@cs2]}
