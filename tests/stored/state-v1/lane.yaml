version: 1
line: lane
detector: {cells: 32, pitch_mm: 1, dark: scans/dark.tif, flat: scans/flat.tif}
geometry: {source_to_axis_mm: 200, source_to_detector_mm: 250}
motion: {views: 40, step_deg: 9}
classify: {kind: voids}
verdict: {budget_ms: 20000, idle_ms: 10000}
sockets: {modbus: "127.0.0.1:15021", modbus_select: true, modbus_confirm_ms: 1500}
recipes: {strict: {}}
test_piece: {every_min: 60}
plant: {time_zone: Europe/Berlin, shifts: {early: "06:00", late: "14:00"}}
