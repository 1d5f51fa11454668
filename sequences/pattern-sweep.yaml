name: pattern-sweep
description: Each element's pattern from few angles, by analyser and switch or by the radar, as coupling and a smooth correction (Yang 2015).
bench: pattern-sweep-sim

parameters:
  seed: 0
  span_deg: 70 deg # to each side
  angles: 29
  check_span_deg: 67.5 deg
  check_angles: 10 # halfway between angles that are fitted
  range_m: 7 m
  sweep: {} # for an analyser: what differs from the bench's, as in {points: 51, averages: 4}
  frequency_hz: null # for an analyser: one point of the sweep, instead of the whole band
  band: null # true gives the band to exports too, which else get one frequency
  reflector_db: 20 dB # for a radar: its cross-section over a square metre; only a simulation needs it
  model: auto # or direct, geometry, coupling
  interpolation: auto
  max_mismatch_db: -28 dB

steps:
  # No background is taken, so a radar's reflector must stand well above the room's echoes.
  - prompt:
      message: Stand the probe antenna, or for a radar a large corner reflector, ${range_m} from the turntable's axis, where the array faces at 0 degrees.
      scene:
        - {shape: corner, cross_section_db: $reflector_db, range_m: $range_m}
  - sweep:
      over: turntable
      from: -$span_deg
      to: $span_deg
      points: $angles
      steps:
        - capture-pattern: {sweep: $sweep, frequency_hz: $frequency_hz, band: $band, target: {range_m: $range_m}}
  # A real bench has no truth to compare with, so the way back takes angles that are not fitted.
  - sweep:
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture-pattern: {into: check, sweep: $sweep, frequency_hz: $frequency_hz, band: $band, target: {range_m: $range_m}}

  - calibrate: {method: manifold, options: {model: $model, interpolation: $interpolation}}
  - verify: check

limits:
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  rig_mismatch_db: {max: $max_mismatch_db, margin: 2 dB} # what verifying on the same turntable cannot show
