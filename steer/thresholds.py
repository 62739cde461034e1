"""Every number on which a decision of the loop turns, with its reason.

Counts are in cycles, and SIGMAS are standard deviations. What a laboratory may need to change is in the
site file instead, under `screening` and `limits`.
"""

# --- The filter

NEGLIGIBLE_COST = 1e-3
"""The steady gains take over when they would add less than this share to any innovation's variance."""
FIRST_HOLD = 64
"""Full cycles in a row before gains are held. Until then they change quickly, and EFFECT_WINDOW fills."""
HOLD_SHARE = 8
"""Gains are held for this fraction of the run of full cycles, which costs under 3 % in variance."""
LONGEST_HOLD = 4096
"""Beyond this a refresh costs nothing to speak of, and rounding would grow with the square of the hold."""
MOST_STATES_HELD = 300
"""A refresh goes as the cube of the states. With more it would delay a live cycle."""
UNKNOWN_SIGMAS = 1e3
"""What is to be learnt afresh is opened this far: enough to forget, and little enough to keep the digits."""
NEW_DRIFT = 1e-17
"""The drift to expect of a clock that has never been seen, per second: about 1e-12 a day."""
STALE_SIGMAS = 1e6
"""A prediction this poor is worthless, and an update from it would lose every digit."""

# --- Readings

GATE_SIGMAS = 6.3
"""Gaussian noise passes this about once in 3e9 trials: less than once a decade for ten clocks at 1 s."""
LARGEST_READING = 1e9
"""In seconds. Beyond it lie only stand-ins for no result, such as 9.91e37."""
QUIET_CYCLES = 10
"""A fault is over after this many good cycles, so one that comes and goes is a single episode."""
REPEAT_SIGMAS = 5.0
"""A repeated reading this far from its prediction is left out at once, lest a clock be blamed for it."""
SURVEY_READINGS = 200
"""A counter that resolves its own noise shows it within far fewer readings than this."""
FINE_STEP = 0.3
"""A counter whose step is under this share of the usual change repeats itself once in eight at most."""
FROZEN_SIGMAS = 8.0
"""Clocks that wander through this many of a coarse counter's sigmas miss its next step once in 1e12."""
DOWNTIME_SIGMAS = 3.0
"""A downtime's uncertainty grows with it, so that is worked out for one that is longer by so much."""
SAME_CONSTANT = 3.0
"""Sigmas within which a comparator that may have restarted is taken not to have. The screen passes them."""
COUNTABLE_PERIODS = 100.0
"""Where a carrier's period is so many gates, a restart passes for whole periods once in fifty at most."""

# --- Verdicts

JURY = 3
"""The fewest clocks that can name a culprit. With fewer members, those on probation are asked too."""
DECISIVE_SCORES = 9.0
"""Squared scores closer than this are odds of less than about 100 to 1."""
SMALL_DISAGREEMENT = 10.0
"""Clocks that all disagree, but by less than this many gates, have merely stepped a little together."""
CONFIRMATIONS = 3
"""Three rejections tell a step from a ramp, and both from neither."""
GROSS_SIGMAS = 25.0
"""So far out that it cannot pass for noise in the next cycle, when the gate is wider."""
SUM_WINDOWS = (1, 4, 16, 64, 256, 1024)
"""Of the running sums. A factor of four loses under 15 % in sensitivity between two of them."""
ONSET_WINDOWS = 3
"""A fault that a sum shows began within so many of its windows: by then the sum has all but settled."""
POWER_WINDOW = 32
"""Of the running power: long enough that a healthy clock never triples it."""
SUM_MEMORY = 500.0
"""Independent samples over which a sum's own variance is learnt, to about 3 % in deviation."""
NOISY_RATIO = 2.5
"""A clock stays out while it is this much noisier, against what was declared, than the typical clock."""
LARGEST_NOISE_FACTOR = 1e6
"""More would cost the other clocks' covariances their digits."""
REPEAT_CYCLES = 6000
"""A second frequency jump, or outside change of an actuator, within this is the same trouble."""
PATIENCE = 10
"""How long to wait for noisier clocks to show which of two good ones is wrong."""
RELAPSE = 30
"""Agreement that lasts less than this was only the gate widening."""
APPEAL_SIGMAS = 4.0
"""An appeal is heard again and again, so it needs more than three."""
DOMINANT_SHARE = 0.8
"""With more of the others' precision than this, one clock alone decided a verdict."""
MEMORIES = 80
"""Estimates kept for undoing a fault, one per POWER_WINDOW: more than twice the longest sum."""

# --- Membership

BRIEF_GAP = 5
"""A member that misses no more than this stays in the scale by its prediction."""
LONGEST_PROBATION = 30
"""However poorly a clock's frequency is known, probation ends after this many times its usual length."""

# --- The scale

ALIGNMENT_PROBATIONS = 5
"""A frequency takes time to measure, so the scale is tied to `align_to` for at least this long."""
LONGEST_TIE = 14 * 86400.0
"""Seconds, where UTC is waiting to be followed. More would measure no atomic clock's frequency better."""
FOUNDING_ATTEMPTS = 3
"""Readings that contradict each other more often than this are a fault, and not bad luck."""
FARTHEST_SLEW = 1e-4
"""Seconds: more than a day at the usual limit. One unaligned pulse must not send every output so far."""
LARGEST_OFFSET = 1e-9
"""Where no clock has a limit: no laboratory is this far from UTC, so more is a slip of the hand."""
LARGEST_ALIGNMENT = (1.0, 1e-6, 1e-9)
"""Phase, frequency and drift in one cycle: a whole pulse period, and more than any atomic clock is off."""
BALANCE_SIGMAS = 100.0
"""Of the noisiest clock, in one cycle. The screen lets nothing through that could ask for so much."""
LARGEST_REPAIR = 1e-7
"""In frequency, where no actuator has a smaller limit. A greater fault never gets into the scale."""
FIRM_DRIFT = 100.0
"""A drift is carried across a change of weights once its variance is within this factor of the steady one."""

# --- Learning

ALIKE_VARIANCES = 1.5
"""The screen's evidence outlasts a change of levels by less than this, which its thresholds allow for."""
FIRST_STUDY = 64
"""Fewer cycles do not give even a white noise to 20 %."""
LONGEST_BETWEEN_STUDIES = 10 * 86400.0
"""Seconds. Until then a study comes each time that the tally has grown by a third."""
LONGEST_LAG = 1.5e7
"""Seconds. Half a year is the longest averaging time of which a decade gives enough terms."""
LAGS_REMEMBERED, MEMORY = 100, (180 * 86400.0, 5 * 365 * 86400.0)
"""A variance is forgotten over so many of its lags, which gives it to 10 %, but within these seconds."""
FEWEST_TERMS = 32
"""With fewer, a clock's levels would be those of the prior."""
TOLD_APART = 0.35
"""A clock's own variance shows if the readings give it to this share of itself: three sigmas from zero."""
ENOUGH_TO_TELL = 1000
"""Cycles after which three comparable clocks would have been told apart several times over."""
SHOWN = 1.0
"""In the logarithm of a squared level. A level that is less well known is mostly the prior's."""
REFUTING_SIGMAS = 3.0
"""Declared levels may come from a longer record, so they stay until the readings contradict them."""
FOLLOWING_SIGMAS = 0.5
"""Learnt levels that are nearer than this to the latest are as good, and save a design."""
WORTHWHILE_CHANGE = 0.15
"""In the logarithm of a variance. Weights that are wrong by less cost the scale under 0.3 %."""
SHARED_EXCESS = 1.4
"""The same, for clocks that are known only together: twice the deviation, the screen's usual tolerance."""
LARGE_CHANGE, CHANGE_SIGMAS = 1.5, 4.0
"""A deviation that changes by this factor is an event, unless the estimates are too rough to be sure."""
LONGEST_TRIAL = 7 * 86400.0
"""Seconds for which a clock must be unlike itself before its past is forgotten."""
QUIET_POWER = 0.15
"""Scores of less power are those of a clock that is over 2.5 times quieter than its levels say."""

# --- Actuators

REFUSALS_TO_TRIP = 10
"""A command may be lost now and then, but not so many in a row."""
CHANGES_TO_TRIP = 3
"""Once is a power cut and twice an operator; three times is another controller."""
SLIGHT_CHANGE = 0.1
"""A doubt under this share of a clock's noise adds under 1 % to its variance, and is ignored."""
WARNING_SHARE = 0.8
"""Of `max_correction`, which leaves time to act before the trip."""
LIMIT_CHATTER = 5
"""An offset that has left its limit for fewer cycles than this has left it only by noise."""
RUNAWAY_SIGMAS = 10.0
"""By how much more than a probation's noise an output must have receded while at its limit."""
RESTING_SIGMAS = 3.0
"""Of a frequency's estimate. An offset that is nearer to holding it is not worth a warning at a stop."""
LONGEST_EASING = 30
"""After a holdover, the pull on the phase comes back over at most this many of its time constants."""
EFFECT_WINDOWS = (8, 40)
"""The short one soon holds nothing from before a fault, and the long one shows a gentle movement."""
EFFECT_FEWEST = 6
"""Readings that leave a straight line four degrees of freedom."""
EFFECT_SUSPECT, EFFECT_SURE = 4.0, 6.0
"""How many times worse a sound actuator must fit than a faulty one, for a warning and for a trip."""
EFFECT_FITS, EFFECT_FAR = 3.0, 10.0
"""In sigmas: a fault must fit this well, and a dead output be this far off, since a locked one is still."""

# --- Following UTC

UTC_MEMORY, VALUES_PER_OCTAVE = 1024.0, 16
"""Days for which values are kept, and how many for each doubling of their age. More predict no better."""
PRIOR_FREQUENCY, PRIOR_DRIFT, PRIOR_GATE = 1e-12, 3e-20, 3.0
"""Of a free scale against UTC: a caesium's accuracy and a young maser's drift, until sigmas refute them."""
USUAL_DRIFT = 3e-21
"""By which two masers differ. A step in the scale's drift that is less well known is mostly noise."""
UTC_GATE = 5.0
"""Sigmas. Daily values pass it by chance once in millennia, and a wrong one under it costs little."""
SOURCE_STEP_COST, SCALE_STEP_COST = 3.0, 11.0
"""In chi-squared, on top of the gate. Of explanations that fit alike, the one that steers least wins."""
LIKELY_JUMP = 3e-13
"""In frequency. Clocks make such steps and links do not; one that has lost its clock makes far larger."""
UNGUARDED = 0.9
"""The weight from which a clock is the scale, so that no other would show a small step in it."""
CONFIRMING_VALUES = 3
"""Wild values come in pairs too, but three that agree are a step."""
OVERSIGHT = 60.0
"""Days after a better source's last value for which it may still be expected to confirm a step."""
MOST_DEPARTURES = 25
"""Found in one search. With more than that, or than a quarter of the values, the noise is understated."""
UNCHECKED = 10.0
"""A value that the others predict this many times worse than is usual could be wild unnoticed."""
FEWEST_TO_JUDGE_NOISE, NOISE_GATE, QUIETEST = 12, 3.5, 0.1
"""The noise in force stays until so many values refute it by so many sigmas. Its variance may fall so far."""
LONGEST_UNSEEN = 60 * 86400.0
"""Seconds. Values from so long before the trail began still give a start: two issues of Circular T."""
PAST_STEERING, UNKNOWN_SLOPE = 3e-15, 1e-9
"""By which a clock's frequency may then have differed: if the scale goes on from it, and if not."""
GRACE, LONGEST_SILENCE = 2.0, 45.0
"""Days by which a publication may be late, at the least; and for which a new source may give nothing."""
LIVE_SILENCE = 2 / 24
"""Days for which a live receiver may give nothing. A maser loses well under a nanosecond meanwhile."""
SOUND_PULSES = 0.5
"""Of a receiver's pulses in an average. With fewer it is not locked for long enough to be believed."""
PULSES_TO_JUDGE_SIGN, WRONG_SIGN = 30, 2.0
"""By chance, so many pulses do not scatter twice as far with their corrections as with the opposite."""
JUMP_WITNESSES = 5
"""The median of so many values is not moved by the one during which a receiver jumped."""
EASINGS_PER_SETTLE = 32
"""A new estimate is eased in so much quicker than `settle`, which spares the stability at one day."""
USABLE_OFFSET = 0.9
"""Of `max_offset`. The rest is left for holding the output to the scale."""
FAR_FROM_UTC = 1e-7
"""Seconds: the goal that the CCDS set in 1993."""
IMPLAUSIBLE_OFFSET = 1e-12
"""86 ns a day. No sound scale is so far from UTC's frequency, so an exponent is probably wrong."""
