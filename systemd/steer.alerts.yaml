# Prometheus alert rules, for a scrape job named steer. `steer status` says what to do about each alarm.
groups:
  - name: steer
    rules:
      - alert: SteerDown
        expr: up{job="steer"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "steer is not answering; the outputs are running free"}
      - alert: SteerStalled
        expr: steer_cycle_age_seconds > 3 * steer_interval_seconds + 5
        labels: {severity: critical}
        annotations: {summary: "steer has stopped completing cycles"}
      - alert: SteerHoldover
        expr: steer_holdover_seconds > 10 * steer_interval_seconds
        labels: {severity: critical}
        annotations: {summary: "no usable readings; the outputs are coasting"}
      - alert: SteerTrip
        expr: steer_clock_tripped == 1
        labels: {severity: critical}
        annotations: {summary: "the actuator of {{ $labels.clock }} is frozen"}
      - alert: SteerStorage
        expr: steer_storage_failures > 0
        labels: {severity: critical}
        annotations: {summary: "the state folder cannot be written"}
      - alert: SteerAlarm
        expr: steer_alarms > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "steer has an alarm; `steer status` says which"}
      - alert: SteerHeld
        expr: steer_held == 1
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "steering is still held by an operator"}
      - alert: SteerTooFewClocks
        expr: sum without (clock) (steer_clock_in_use) < 3
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "with fewer than three clocks, a fault cannot be attributed"}
      - alert: SteerOutputOff
        expr: abs(steer_clock_offset_seconds) > 1e-8
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.clock }} is more than 10 ns from the scale"}
      - alert: SteerInstrumentDown
        expr: steer_instrument_up == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instrument }} is not answering"}
      - alert: SteerUtcSourceSilent
        expr: steer_utc_source_silent == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.source }} is overdue, and the scale leans on its prediction"}
