name: s-parameters
description: Coupling from the S-matrix of the array's ports, corrected by a reference wave (Yamada).
bench: s-parameters-sim

parameters:
  seed: 0
  side: null # rx or tx; needed only if the analyser reaches both
  sweep: {} # what differs from the bench's, as in {points: 51, averages: 4}
  frequency_hz: null # one point of the sweep, instead of the whole band
  range_m: 3 m
  reference_deg: [-35 deg, 50 deg] # one direction gives rho, and a second the channels' gains too
  check_span_deg: 60 deg # to each side
  check_angles: 9
  max_mismatch_db: -30 dB

steps:
  - prompt:
      message: Connect the array, and stand the probe antenna ${range_m} from the turntable's axis, where the array faces at 0 degrees.
      scene:
        - {cross_section_db: 0 dB, range_m: $range_m}
  - capture-network: {side: $side, sweep: $sweep}
  - sweep:
      over: turntable
      values: $reference_deg
      steps:
        - capture-pattern: {side: $side, sweep: $sweep, frequency_hz: $frequency_hz, target: {range_m: $range_m}}
  # A real bench has no truth to compare with, so these directions are not fitted.
  - sweep:
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture-pattern:
            {into: check, side: $side, sweep: $sweep, frequency_hz: $frequency_hz, target: {range_m: $range_m}}

  - calibrate: {method: impedance, options: {side: $side}}
  - verify: check

limits:
  passivity: {max: 1.02} # the S-matrix's largest singular value
  reciprocity_db: {max: -35 dB}
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  rig_mismatch_db: {max: $max_mismatch_db, margin: 2 dB} # what verifying on the same turntable cannot show
