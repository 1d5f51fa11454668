# To make this bench yours, copy it with radar-lab.cfg and fill in each CHANGE-ME. Then:
#   hil run angle-sweep --bench my-lab.yaml --dry-run    rehearses it against twins, and opens no address below
#   hil doctor my-lab.yaml                               connects to each instrument, and moves nothing
#   hil run angle-sweep --bench my-lab.yaml              measures
# On Windows a serial port is named like COM4. Delete the axis that you do not have.
name: radar-lab
description: A TI IWR1843BOOST with a DCA1000, on a Newport turntable that rides a 750 mm Zaber stage.

instruments:
  radar:
    driver: ti-mmwave
    board: IWR1843BOOST # which says where the antennas are, so the bench needs no `array`
    profile: radar-lab.cfg
    command_port: /dev/serial/by-id/CHANGE-ME-radar-commands # the first of the board's two ports
    data_port: /dev/serial/by-id/CHANGE-ME-radar-data
    # With no DCA1000, delete these two: the data port then delivers TX1 and TX3, more slowly.
    card_address: CHANGE-ME-card.invalid # as delivered, a card is 192.168.33.180
    host_address: CHANGE-ME-host.invalid # and sends to 192.168.33.30, which your adapter must then be

  stage:
    driver: zaber
    port: /dev/serial/by-id/CHANGE-ME-stage
    microstep_size: 0.49609375 um # from your stage's data sheet; a wrong one scales every move
    travel: [0 mm, 750 mm] # nothing outside this is ever commanded
    speed: 50 mm/s
    acceleration: 200 mm/s^2
    settling_s: 0.3 s
    sense: 1 # -1 if a rising position moves the radar to its own left
    park: 0 mm # where it stands while the turntable sweeps

  turntable:
    driver: newport-esp
    port: /dev/serial/by-id/CHANGE-ME-turntable
    axis: 1
    travel: [-90 deg, 90 deg] # mind the cables
    speed: 10 deg/s
    acceleration: 20 deg/s^2
    settling_s: 0.5 s
    origin: 0 deg # the controller's reading when the radar faces square to the rail
    sense: 1 # -1 if a rising position turns the radar to its own left, which is anticlockwise from above
    park: 0 deg # where it stands while the stage sweeps

# What a dry run pretends is in the room. A real run ignores it.
world:
  tx: {gain_spread_db: 0.7 dB, coupling: 0.03, pattern_ripple: 0.01, cable_spread_m: 0.3 mm}
  rx: {gain_spread_db: 0.7 dB, coupling: 0.1, pattern_ripple: 0.01, cable_spread_m: 0.3 mm}
  radar:
    echo_db: -22 dB # without a DCA1000, an echo must stay under -30 dB of the converter's full scale
    noise_db: -74 dB
    leakage_db: -54 dB
    range_offset_m: 130 mm
    drift_per_hour_deg: 3 deg
  axes:
    stage: {backlash: 5 um, repeatability: 1 um, ringing: 20 um}
    turntable: {backlash: 0.005 deg, repeatability: 0.002 deg}
  targets: # until a sequence sets its own scene
    - {shape: corner, cross_section_db: 0 dB, range_m: 3 m}
  clutter:
    - {cross_section_db: -15 dB, count: 4, range_m: [4 m, 12 m], azimuth_deg: [-60 deg, 60 deg]}
  pivot_m: [5 mm, -25 mm, 0]
  rail: {bow_m: 50 um, yaw_deg: 0.005 deg}
  surfaces:
    - {side: below, distance_m: 1.3 m, reflection: 0.1}
