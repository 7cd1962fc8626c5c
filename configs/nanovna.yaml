# A NanoVNA-H4, -F V2 or -F V3, and a hand-set stretcher.
# The session adds short, open, load and thru, and takes the hybrid in twelve connections.
# With a motor, nanovna-motor is much quicker. See docs/analyzers/nanovna.md.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer:
  driver: nanovna
  resource:                      # Such as COM3 or /dev/ttyACM0
sweep:
  start: 1 GHz
  stop: 2 GHz
  points: 201
# calibration:                   # The standards are taken as ideal, unless their files are given.
#   kit: {short: short.s1p, open: open.s1p, load: load.s1p, thru: thru.s2p}

stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}
stage: {driver: manual}
hybrid: {source: measure}
simulation: {model: F-V2}
