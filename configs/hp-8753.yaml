# An HP 8753, 8720 or 8722; a hand-set stretcher.
# Calibrate it, 2-port, first. docs/analyzers/hp-8753.md says what to enable.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer:
  driver: hp-8753
  resource:                      # Such as GPIB0::<number>::INSTR
sweep:                           # Leave it out to keep what the analyzer is calibrated for.
  start: 1 GHz
  stop: 2 GHz
  points: 201
  if_bandwidth: 1 kHz

stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}
stage: {driver: manual}
hybrid: {source: measure}
