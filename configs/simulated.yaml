# A simulated analyzer and stage, in process: the quickest.
# It is always simulated, with or without --simulate.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer: {driver: simulated}
sweep: {start: 1 GHz, stop: 2 GHz, points: 201}
stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}
stage: {driver: simulated, limits: [-1 mm, 75 mm]}
hybrid: {source: measure}

simulation:
  seed: 1
  time_scale: 0                  # 1 makes sweeps and moves take their real time.
  # faults: [{kind: timeout, step: 12}, {kind: cap-off, step: 30}]
