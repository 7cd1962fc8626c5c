# The paper's bench by hand: fewer sweeps, and a closer result.
# A few well-spread positions do nearly as well as sixteen. The time saved goes into offset shorts
# and opens, which remove most of the calibration's errors.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer:
  driver: keysight-pna           # Calibrate it, 2-port, at the ends of its cables first.
  resource:                      # Such as TCPIP0::<address>::5025::SOCKET
sweep:
  start: 1 GHz
  stop: 2 GHz
  points: 201
  if_bandwidth: 1 kHz
  power: -5 dBm

stretcher: {start: 0 mm, stop: 75 mm, positions: auto}    # vnactl check says what they cost.
stage: {driver: manual}

hybrid:
  source: measure
  rim: [short, open, offset-short, offset-open]
