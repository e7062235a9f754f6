# Solder balls in a cone beam, as in Chen's paper: 32 views, and two passes of SART.
version: 1
line: solder

detector:
  cells: 181
  rows: 181
  pitch_mm: 0.05

geometry:
  beam: cone
  source_to_axis_mm: 6
  source_to_detector_mm: 30

motion:
  views: 32
  step_deg: 11.25

reconstruct:
  method: sart
  iterations: 2
  relaxation: 0.5
  roi: aroi
  size: 61
  slices: 33
  pixel_mm: 0.02

classify:
  kind: voids
  # By default any void rejects. To allow voids of up to 5% of their balls in all:
  # rules:
  #   void: {max_percent: 5}

verdict:
  budget_ms: 500
