name: rig-check
description: A minute with one reflector tells each axis's sense and scale, and the pivot, as lines to paste into the bench.
bench: rig-check-sim

parameters:
  seed: 0
  range_m: 2 m
  span_deg: 45 deg # to each side
  angles: 19
  slide_m: 500 mm
  reflector_db: -3 dB # for a radar: its cross-section over a square metre; only a simulation needs it

steps:
  - prompt:
      message: Stand a corner reflector, or an analyser's probe, ${range_m} straight before the array when every axis is at 0.
      scene:
        - {shape: corner, cross_section_db: $reflector_db, range_m: $range_m}
  - check-rig: {range_m: $range_m, span_deg: $span_deg, angles: $angles, slide_m: $slide_m}
