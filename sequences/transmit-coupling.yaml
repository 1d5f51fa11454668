name: transmit-coupling
description: Coupling between simultaneous transmit codes, from the S-matrix and the elements' patterns (Babur 2014).
bench: transmit-coupling-sim

parameters:
  seed: 0
  side: null # tx or rx; needed only if the analyser reaches both. Antennas couple alike in both directions
  sweep: {} # what differs from the bench's, as in {points: 51, averages: 4}
  frequency_hz: null # one point of the sweep, instead of the whole band
  range_m: 3 m
  span_deg: 60 deg # to each side
  angles: 13
  check_span_deg: 55 deg
  check_angles: 12 # halfway between the angles that are fitted
  coupling: full # or neighbours, as in the paper
  code: null # the family that the ambiguity figures are for
  max_mismatch_db: -30 dB

steps:
  - prompt:
      message: Connect the array, and stand the probe antenna ${range_m} from the turntable's axis, where the array faces at 0 degrees.
      scene:
        - {cross_section_db: 0 dB, range_m: $range_m}
  - capture-network: {side: $side, sweep: $sweep}
  - sweep:
      over: turntable
      from: -$span_deg
      to: $span_deg
      points: $angles
      steps:
        - capture-pattern: {side: $side, sweep: $sweep, frequency_hz: $frequency_hz, target: {range_m: $range_m}}
  # A real bench has no truth to compare with, so the way back takes angles that are not fitted.
  - sweep:
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture-pattern:
            {into: check, side: $side, sweep: $sweep, frequency_hz: $frequency_hz, target: {range_m: $range_m}}

  - calibrate: {method: transmit-coupling, options: {side: $side, coupling: $coupling, code: $code}}
  - verify: check
  # To compare with: what the S-matrix gives without the patterns.
  - calibrate:
      name: s-matrix
      method: transmit-coupling
      options: {side: $side, coupling: $coupling, code: $code, patterns: none}
  - verify: {data: check, calibration: s-matrix}

limits:
  passivity: {max: 1.02} # the S-matrix's largest singular value
  reciprocity_db: {max: -35 dB}
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  rig_mismatch_db: {max: $max_mismatch_db, margin: 2 dB} # what verifying on the same turntable cannot show
