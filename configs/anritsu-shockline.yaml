# An Anritsu ShockLine or VectorStar; a hand-set stretcher.
# Calibrate it, 2-port, first. docs/analyzers/anritsu-shockline.md says what to enable.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer:
  driver: anritsu-shockline
  resource:                      # Such as TCPIP0::<address>::5001::SOCKET
sweep:                           # Leave it out to keep what the analyzer is calibrated for.
  start: 1 GHz
  stop: 2 GHz
  points: 201
  if_bandwidth: 1 kHz

stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}
stage: {driver: manual}
hybrid: {source: measure}
