version: 1
line: lane
detector: {cells: 32, pitch_mm: 1}
geometry: {source_to_axis_mm: 200, source_to_detector_mm: 250}
motion: {views: 20, step_deg: 9.5}
reconstruct: {method: nn-hfbp, model: model.json, roi: none}
classify: {kind: voids}
verdict: {budget_ms: 20000, idle_ms: 10000}
security: {allowed_keys: client.pub, secret_key: daemon.key}
recipes:
  coarse:
    grades:
      - {name: scrap, outlet: 9, verdict: reject, void: {min_count: 1}, length_mm: {min: 1}}
alarms: {reject_run: 2}
test_piece: {object: "test-*", reason: void}
camera: {address: 192.0.2.1, features: {Width: 32, PixelFormat: Mono16}}
