# A NanoVNA V2 or LiteVNA, a GRBL motor, standards at port 4.
# Passes with a short, an open and a load stand in for the 4-port, the reference pass and any
# calibration. That leans on the positions being right, hence the motor.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer:
  driver: nanovna-v2
  resource:                      # Such as COM3 or /dev/ttyACM0
sweep:
  start: 1 GHz
  stop: 2 GHz
  points: 201
  averages: 2

stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}
stage:
  driver: grbl
  resource:                      # Such as COM4 or /dev/ttyUSB0
  reference: zero                # You set the first position. `home` needs switches and an origin.
  limits: [-1 mm, 75 mm]         # Room below 0 mm lets it come to every position from one side.
  line_per_travel: 1             # 2 for a trombone.
  speed: 5 mm/s

hybrid:
  source: standards              # They are taken as ideal, unless their files are given:
  # kit: {short: short.s1p, open: open.s1p, load: load.s1p}
