# Apples on a roller belt that never stops. Frames carry only the encoder's position, and the daemon
# cuts each fruit's views out of them. docs/fruit.md explains the belt, the limits and training.
version: 1
line: fruit

detector:
  cells: 1024
  pitch_mm: 0.6

geometry:
  beam: fan
  source_to_axis_mm: 500
  source_to_detector_mm: 620

motion:                # one fruit's passage through the fan
  views: 32
  start_mm: -186
  step_mm: 12

belt:
  carrier_mm: 120          # from one carrier to the next
  turn_deg_per_mm: -0.375  # the rollers' turn for each mm of travel
  offset_mm: 0             # what the encoder reads when a carrier is on the central ray
  wrap_mm: 0               # where the encoder starts again from 0, if it does

reconstruct:
  method: sart         # needs no training, and does not mind an unsteady belt
  iterations: 3
  min_iterations: 3
  subset: 2
  relaxation: 1
  roi: none
  size: 128
  pixel_mm: 0.8
  bin: 2

classify:
  kind: fruit
  # By default any finding but a dent rejects. To let a little browning pass:
  # rules:
  #   browning: {max_percent: 2}

verdict:
  budget_ms: 200
  workers: 2           # fruit that are inspected at once

# sockets:
#   modbus: 127.0.0.1:1502
#   http: 127.0.0.1:8080
