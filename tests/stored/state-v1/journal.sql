BEGIN TRANSACTION;
CREATE TABLE configs (hash TEXT PRIMARY KEY, yaml TEXT NOT NULL);
INSERT INTO "configs" VALUES('42e42d2af933','version: 1
detector.cells: 32
detector.rows: 1
detector.pitch_mm: 1
detector.center_cell: 15.5
detector.center_row: 0
detector.roll_deg: 0
detector.radius_mm: .inf
detector.mirrored: false
detector.signal: counts
detector.dark: "s/dark.tif"
detector.flat: "s/flat.tif"
detector.saturation: 0
detector.lag: 0
detector.scatter: 0
detector.scatter_mm: 30
corrections.cells: true
corrections.air: true
corrections.zingers: true
corrections.rings: true
corrections.truncation: true
corrections.motion: true
geometry.beam: fan
geometry.source_to_axis_mm: 200
geometry.source_to_detector_mm: 250
motion.views: 40
motion.start_deg: 0
motion.step_deg: 9
motion.start_mm: 0
motion.step_mm: 0
motion.reverse: false
motion.max_missing_percent: 10
belt.carrier_mm: 0
belt.offset_mm: 0
belt.scale: 1
belt.wrap_mm: 0
belt.counts_down: false
belt.stall_ms: 600000
reconstruct.method: fbp
reconstruct.roi: amer
reconstruct.hull: auto
reconstruct.size: 32
reconstruct.slices: 1
reconstruct.pixel_mm: 0.8
reconstruct.filter: ramp
reconstruct.tolerance: 5e-05
reconstruct.subset: 1
reconstruct.tv_per_mm: 0
reconstruct.min_per_mm: 0
reconstruct.max_per_mm: .inf
reconstruct.backend: "auto"
reconstruct.gpu_timeout_ms: 6666.666666666667
classify.kind: voids
classify.tillers.min_diameter_mm: 1.1
classify.tillers.max_diameter_mm: 12
classify.tillers.min_contrast_per_mm: 0.002
classify.tillers.max_wall_per_mm: 0.08
classify.fruit.min_fruit_mm2: 300
classify.fruit.max_flesh_per_mm: 0.05
classify.fruit.core_percent: 36
classify.fruit.hollow_percent: 25
classify.fruit.dent_depth_mm: 5
classify.fruit.browning_percent: 4.5
classify.fruit.watercore_percent: 4.5
classify.fruit.cavity_percent: 35
classify.fruit.foreign_percent: 45
classify.voids.pore_percent: 15
classify.voids.inclusion_percent: 50
classify.external.timeout_ms: 5000
classify.rules.tiller.min_area_mm2: 0
classify.rules.tiller.min_volume_mm3: 0
classify.rules.tiller.min_count: 1
classify.rules.tiller.max_count: .inf
classify.rules.tiller.max_area_mm2: .inf
classify.rules.tiller.max_percent: .inf
classify.rules.tiller.max_volume_mm3: .inf
classify.rules.tiller.max_part_percent: .inf
classify.rules.browning.min_area_mm2: 20
classify.rules.browning.min_volume_mm3: 0
classify.rules.browning.min_count: 0
classify.rules.browning.max_count: 0
classify.rules.browning.max_area_mm2: .inf
classify.rules.browning.max_percent: .inf
classify.rules.browning.max_volume_mm3: .inf
classify.rules.browning.max_part_percent: .inf
classify.rules.cavity.min_area_mm2: 2
classify.rules.cavity.min_volume_mm3: 0
classify.rules.cavity.min_count: 0
classify.rules.cavity.max_count: 0
classify.rules.cavity.max_area_mm2: .inf
classify.rules.cavity.max_percent: .inf
classify.rules.cavity.max_volume_mm3: .inf
classify.rules.cavity.max_part_percent: .inf
classify.rules.watercore.min_area_mm2: 20
classify.rules.watercore.min_volume_mm3: 0
classify.rules.watercore.min_count: 0
classify.rules.watercore.max_count: 0
classify.rules.watercore.max_area_mm2: .inf
classify.rules.watercore.max_percent: .inf
classify.rules.watercore.max_volume_mm3: .inf
classify.rules.watercore.max_part_percent: .inf
classify.rules.foreign.min_area_mm2: 0
classify.rules.foreign.min_volume_mm3: 0
classify.rules.foreign.min_count: 0
classify.rules.foreign.max_count: 0
classify.rules.foreign.max_area_mm2: .inf
classify.rules.foreign.max_percent: .inf
classify.rules.foreign.max_volume_mm3: .inf
classify.rules.foreign.max_part_percent: .inf
classify.rules.dent.min_area_mm2: 10
classify.rules.dent.min_volume_mm3: 0
classify.rules.dent.min_count: 0
classify.rules.dent.max_count: .inf
classify.rules.dent.max_area_mm2: .inf
classify.rules.dent.max_percent: .inf
classify.rules.dent.max_volume_mm3: .inf
classify.rules.dent.max_part_percent: .inf
classify.rules.void.min_area_mm2: 0
classify.rules.void.min_volume_mm3: 0
classify.rules.void.min_count: 0
classify.rules.void.max_count: 0
classify.rules.void.max_area_mm2: .inf
classify.rules.void.max_percent: .inf
classify.rules.void.max_volume_mm3: .inf
classify.rules.void.max_part_percent: .inf
classify.rules.inclusion.min_area_mm2: 0
classify.rules.inclusion.min_volume_mm3: 0
classify.rules.inclusion.min_count: 0
classify.rules.inclusion.max_count: .inf
classify.rules.inclusion.max_area_mm2: .inf
classify.rules.inclusion.max_percent: .inf
classify.rules.inclusion.max_volume_mm3: .inf
classify.rules.inclusion.max_part_percent: .inf
classify.rules.anomaly.min_area_mm2: 0
classify.rules.anomaly.min_volume_mm3: 0
classify.rules.anomaly.min_count: 0
classify.rules.anomaly.max_count: 0
classify.rules.anomaly.max_area_mm2: .inf
classify.rules.anomaly.max_percent: .inf
classify.rules.anomaly.max_volume_mm3: .inf
classify.rules.anomaly.max_part_percent: .inf
checks.consistency: true
checks.coverage: true
checks.quality: true
verdict.budget_ms: 20000
verdict.idle_ms: 10000
verdict.on_unknown: reject
# detector.dark held a2da6957
# detector.flat held 14055645
');
CREATE TABLE events (id INTEGER PRIMARY KEY, time_ms INTEGER, seq INTEGER, kind TEXT, name TEXT, text TEXT);
INSERT INTO "events" VALUES(1,1797832862471,0,'start','1.0.0','');
INSERT INTO "events" VALUES(2,1797832864030,0,'gap','stop','{"from_ms":1797832862987,"to_ms":1797832865030,"objects":null,"lots":[],"detail":"The daemon was stopped. Whatever went by until it was back has no verdict."}');
INSERT INTO "events" VALUES(3,1797832864031,0,'start','1.0.0','');
INSERT INTO "events" VALUES(4,1797832865505,0,'selection','strict','Äpfel');
INSERT INTO "events" VALUES(5,1797832865952,2,'test-piece','failed','2');
INSERT INTO "events" VALUES(6,1797832865974,2,'alarm','test-piece','The last test piece was not rejected for its defect. Hold what has passed since the last good check, find the cause, and send the piece again.');
INSERT INTO "events" VALUES(7,1797832867552,2,'ejection','missed','2');
INSERT INTO "events" VALUES(8,1797832867571,2,'alarm','gate','The PLC did not confirm that object 2 (seq 2) was ejected; 1 so far. It may be among the good product: find it, and check the ejector.');
CREATE TABLE fields (kind INTEGER PRIMARY KEY, frames INTEGER, files INTEGER, data BLOB NOT NULL);
CREATE TABLE indexed (seq INTEGER);
INSERT INTO "indexed" VALUES(0);
CREATE TABLE lookups (seq INTEGER PRIMARY KEY, time_ms INTEGER, object TEXT, verdict TEXT);
CREATE TABLE open_objects (ticket INTEGER PRIMARY KEY, view INTEGER, hash INTEGER, object TEXT NOT NULL);
CREATE TABLE open_traces (ticket INTEGER PRIMARY KEY, recipe TEXT, lot TEXT, config TEXT);
CREATE TABLE pictures (seq INTEGER PRIMARY KEY, png BLOB NOT NULL);
CREATE TABLE tallies (minute INTEGER, lot TEXT, recipe TEXT, verdict TEXT, action TEXT, reason TEXT, grade TEXT, count INTEGER);
CREATE TABLE traces (seq INTEGER PRIMARY KEY, recipe TEXT, lot TEXT, config TEXT);
INSERT INTO "traces" VALUES(1,'strict','Äpfel','42e42d2af933');
INSERT INTO "traces" VALUES(2,'strict','Äpfel','42e42d2af933');
INSERT INTO "traces" VALUES(3,'strict','Äpfel','42e42d2af933');
CREATE TABLE verdicts (seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, verdict TEXT NOT NULL, json TEXT NOT NULL);
INSERT INTO "verdicts" VALUES(1,1797832865583,'pass','{"schema":1,"line":"lane","seq":1,"object":"1","time":"2026-12-21T06:01:05.583Z","verdict":"pass","action":"pass","reason":"ok","counts":{},"findings":[],"views":40,"backend":"avx512","roi":{"x_mm":0.0,"y_mm":0.0,"width_mm":25.6,"height_mm":25.6,"angle_deg":0.0},"stages_ms":{"normalize":0.343,"roi":0.358,"reconstruct":0.06,"classify":0.913},"evidence":{"misfit_mm":0.0,"noise":0.006426,"seen_percent":100.0,"center_cell":15.498,"turn_percent":100.0,"sway_mm":0.0,"contrast_to_noise":107.858,"corrected":[]},"measures":{"area_mm2":291.2,"length_mm":20.57,"width_mm":18.049,"mean_per_mm":0.0746,"porosity_percent":0.0},"recipe":"strict","lot":"Äpfel","config":"42e42d2af933","latency_ms":2.12}');
INSERT INTO "verdicts" VALUES(2,1797832865952,'pass','{"schema":1,"line":"lane","seq":2,"object":"2","time":"2026-12-21T06:01:05.952Z","verdict":"pass","action":"reject","reason":"ok","counts":{},"findings":[],"views":40,"backend":"avx512","roi":{"x_mm":0.0,"y_mm":0.0,"width_mm":25.6,"height_mm":25.6,"angle_deg":0.0},"stages_ms":{"normalize":0.32,"roi":0.272,"reconstruct":0.058,"classify":0.87},"evidence":{"misfit_mm":0.0,"noise":0.006426,"seen_percent":100.0,"center_cell":15.498,"turn_percent":100.0,"sway_mm":0.0,"contrast_to_noise":107.858,"corrected":[]},"measures":{"area_mm2":291.2,"length_mm":20.57,"width_mm":18.049,"mean_per_mm":0.0746,"porosity_percent":0.0},"recipe":"strict","lot":"Äpfel","config":"42e42d2af933","test_piece":"failed","latency_ms":1.853}');
INSERT INTO "verdicts" VALUES(3,1797832868337,'reject','{"schema":1,"line":"lane","seq":3,"object":"3","time":"2026-12-21T06:01:08.337Z","verdict":"reject","action":"reject","reason":"void","detail":"void: 1 found, and at most 0 pass","counts":{"void":1},"findings":[{"kind":"void","x_mm":0.909,"y_mm":0.473,"area_mm2":7.789,"diameter_mm":3.149,"share_percent":2.811,"contrast_percent":-84.886,"score":130.454}],"views":40,"backend":"avx512","roi":{"x_mm":0.0,"y_mm":0.0,"width_mm":25.6,"height_mm":25.6,"angle_deg":0.0},"stages_ms":{"normalize":0.311,"roi":0.29,"reconstruct":0.063,"classify":0.766},"evidence":{"misfit_mm":0.0,"noise":0.009645,"seen_percent":100.0,"center_cell":15.5,"turn_percent":100.0,"sway_mm":0.0,"contrast_to_noise":112.772,"corrected":[]},"measures":{"area_mm2":277.12,"length_mm":20.087,"width_mm":17.233,"mean_per_mm":0.07409,"porosity_percent":2.811},"recipe":"strict","lot":"Äpfel","config":"42e42d2af933","latency_ms":6.459}');
CREATE INDEX traces_by_lot ON traces (lot) WHERE lot IS NOT NULL;
CREATE TRIGGER drop_trace AFTER DELETE ON verdicts BEGIN DELETE FROM traces WHERE seq = old.seq; END;
CREATE TRIGGER drop_open_trace AFTER DELETE ON open_objects BEGIN DELETE FROM open_traces WHERE ticket = old.ticket; END;
CREATE UNIQUE INDEX tallies_by_minute ON tallies (minute, lot, recipe, verdict, action, reason, grade);
CREATE INDEX tallies_by_lot ON tallies (lot);
CREATE INDEX lookups_by_time ON lookups (time_ms);
CREATE INDEX lookups_by_object ON lookups (object);
CREATE INDEX lookups_not_passed ON lookups (seq) WHERE verdict != 'pass';
CREATE INDEX events_by_kind ON events (kind);
CREATE TRIGGER drop_lookup AFTER DELETE ON verdicts BEGIN DELETE FROM lookups WHERE seq = old.seq; END;
COMMIT;
PRAGMA application_id = 1416588655;
PRAGMA user_version = 3;
