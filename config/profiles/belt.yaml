# Parts of one material on a belt that also turns them a little: 32 views over about 90 degrees.
# EOD-DART makes a slice from that, and holes are counted. docs/methods.md compares the methods.
version: 1
line: belt

detector:
  cells: 768
  pitch_mm: 0.6
  # beam_hardening: [1, 0.085]   # from `tomogate calibrate`

geometry:
  beam: fan
  source_to_axis_mm: 300
  source_to_detector_mm: 420

motion:
  views: 32
  start_mm: -124
  step_mm: 8
  step_deg: -1.5       # 0 for a belt that does not turn its parts

reconstruct:
  method: dart
  levels: auto         # or the material's attenuation in 1/mm, as [0, 0.03]
  support: auto        # or a mask image; a `support` frame from an optical sensor goes first
  roi: none
  size: 192
  pixel_mm: 0.35

classify:
  kind: voids
  rules:
    void:
      min_area_mm2: 2

verdict:
  budget_ms: 1000
