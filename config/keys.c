#include "config/keys.h"

#include <assert.h>
#include <pthread.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/recon/method.h"
#include "pipeline/recon/taps.h"
#include "pipeline/roi/roi.h"

#define CHOICES(function, ...)                                                                     \
	static const char *function(int index)                                                     \
	{                                                                                          \
		static const char *const names[] = { __VA_ARGS__ };                                \
		return index < COUNT_OF(names) ? names[index] : NULL;                              \
	}

CHOICES(signal_name, "counts", "attenuation")
CHOICES(beam_name, "parallel", "fan", "cone")
CHOICES(frames_type_name, "sub", "pull")
CHOICES(stream_format_name, "array-1.0", "dectris")
CHOICES(when_name, "auto", "always", "never")
CHOICES(action_name, "reject", "pass")
CHOICES(backend_name, "auto", "scalar", "avx2", "avx512", "neon", "cuda", "opencl")

/* clang-format off */
#define AT(field) offsetof(struct config, field)
#define INT(name, field, fallback, min, max) { name, KEY_INT, AT(field), fallback, min, max, NULL }
#define REAL(name, field, fallback, min, max) { name, KEY_REAL, AT(field), fallback, min, max, NULL }
#define BOOL(name, field, fallback) { name, KEY_BOOL, AT(field), fallback, 0, 0, NULL }
#define CHOICE(name, field, fallback, names) { name, KEY_CHOICE, AT(field), fallback, 0, 0, names }
#define TEXT(name, field, fallback) { name, KEY_TEXT, AT(field), fallback, 0, 0, NULL }
#define PATH(name, field) { name, KEY_PATH, AT(field), NULL, 0, 0, NULL }
#define NUMBERS(name, field, min, max) { name, KEY_NUMBERS, AT(field), NULL, min, max, NULL }
#define WORDS(name, field) { name, KEY_WORDS, AT(field), NULL, 0, 0, NULL }
/* The classifiers' own keys follow classify.kind. */
static const struct key fixed_keys[] = {
	INT("version", version, "1", 1, CONFIG_VERSION),
	TEXT("line", line, NULL),

	INT("detector.cells", rig.geo.cells, NULL, 8, 16384),
	INT("detector.rows", rig.geo.rows, "1", 1, 8192),
	REAL("detector.pitch_mm", rig.geo.pitch_mm, NULL, 1e-6, 1e3),
	REAL("detector.row_pitch_mm", row_pitch_mm, NULL, 1e-6, 1e3),
	REAL("detector.center_cell", rig.geo.center_cell, NULL, 0, 16384),
	REAL("detector.center_row", rig.geo.center_row, NULL, -8192, 16384),
	REAL("detector.roll_deg", rig.roll_deg, "0", -10, 10),
	REAL("detector.tilt_deg", mounting.tilt_deg, NULL, -60, 60),
	REAL("detector.slant_deg", mounting.slant_deg, NULL, -60, 60),
	REAL("detector.radius_mm", rig.radius_mm, ".inf", 1e-3, INFINITY),
	BOOL("detector.mirrored", rig.mirrored, "false"),
	CHOICE("detector.signal", rig.signal, "counts", signal_name),
	PATH("detector.dark", dark),
	PATH("detector.flat", flat),
	REAL("detector.saturation", rig.saturation, "0", 0, 1e30),
	REAL("detector.lag", rig.lag, "0", 0, 0.5),
	NUMBERS("detector.afterglow", rig.afterglow, 0, 1e6),
	REAL("detector.scatter", rig.scatter, "0", 0, 1),
	REAL("detector.scatter_mm", rig.scatter_mm, "30", 1e-3, 1e5),
	NUMBERS("detector.beam_hardening", rig.hardening, -100, 100),
	NUMBERS("detector.bad_cells", rig.bad_cells, 0, 1 << 27),

	BOOL("corrections.cells", rig.correct.cells, "true"),
	BOOL("corrections.air", rig.correct.air, "true"),
	BOOL("corrections.zingers", rig.correct.zingers, "true"),
	BOOL("corrections.rings", rig.correct.rings, "true"),
	BOOL("corrections.truncation", rig.correct.truncation, "true"),
	BOOL("corrections.motion", rig.correct.motion, "true"),

	CHOICE("geometry.beam", rig.geo.beam, "fan", beam_name),
	REAL("geometry.source_to_axis_mm", rig.geo.source_to_axis_mm, NULL, 1e-3, 1e9),
	REAL("geometry.source_to_detector_mm", rig.geo.source_to_detector_mm, NULL, 1e-3, 1e9),
	REAL("geometry.axis_tilt_deg", mounting.axis_tilt_deg, NULL, -60, 60),

	INT("motion.views", rig.views, NULL, 1, 32768),
	REAL("motion.start_deg", start.angle_deg, "0", -1e6, 1e6),
	REAL("motion.step_deg", step.angle_deg, "0", -360, 360),
	REAL("motion.start_mm", start.position_mm, "0", -1e6, 1e6),
	REAL("motion.step_mm", step.position_mm, "0", -1e4, 1e4),
	REAL("motion.start_z_mm", start_z_mm, NULL, -1e6, 1e6),
	REAL("motion.step_z_mm", step_z_mm, NULL, -1e4, 1e4),
	PATH("motion.angles", angles),
	PATH("motion.vectors", vectors),
	BOOL("motion.reverse", reverse, "false"),
	REAL("motion.max_missing_percent", rig.max_missing_percent, "10", 0, 50),

	REAL("belt.carrier_mm", rig.carrier_mm, "0", 0, 1e5),
	REAL("belt.turn_deg_per_mm", belt.turn_deg_per_mm, NULL, -360, 360),
	REAL("belt.offset_mm", belt.offset_mm, "0", -1e12, 1e12),
	REAL("belt.scale", belt.scale, "1", 1e-6, 1e6),
	PATH("belt.empty", empty_file),
	REAL("belt.wrap_mm", belt.wrap_mm, "0", 0, 1e12),
	BOOL("belt.counts_down", belt.counts_down, "false"),
	REAL("belt.stall_ms", belt.stall_ms, "600000", 1, 1e9),

	CHOICE("reconstruct.method", recipe.method, "fbp", method_name),
	CHOICE("reconstruct.roi", recipe.roi, "amer", roi_name),
	CHOICE("reconstruct.rolling", recipe.rolling_choice, NULL, when_name),
	CHOICE("reconstruct.hull", recipe.hull_choice, "auto", when_name),
	INT("reconstruct.size", recipe.grid.size.nx, NULL, 4, 16384),
	INT("reconstruct.slices", recipe.grid.size.nz, NULL, 1, 32768),
	REAL("reconstruct.pixel_mm", recipe.grid.pixel_mm, NULL, 1e-6, 1e3),
	CHOICE("reconstruct.filter", recipe.filter, "ramp", taps_window_name),
	INT("reconstruct.iterations", recipe.iterations, NULL, 1, 1e6),
	INT("reconstruct.min_iterations", recipe.min_iterations, NULL, 1, 1e6),
	REAL("reconstruct.tolerance", recipe.tolerance, "0.00005", 0, 1),
	REAL("reconstruct.relaxation", recipe.relaxation, NULL, 1e-3, 1.99),
	INT("reconstruct.subset", recipe.subset, "1", 1, 32768),
	INT("reconstruct.bin", recipe.bin, NULL, 1, 64),
	REAL("reconstruct.tv_per_mm", recipe.tv_per_mm, "0", 0, 100),
	REAL("reconstruct.min_per_mm", recipe.min_per_mm, "0", -INFINITY, 1e3),
	REAL("reconstruct.max_per_mm", recipe.max_per_mm, ".inf", 0, INFINITY),
	NUMBERS("reconstruct.levels", recipe.levels, 0, 1e3),
	PATH("reconstruct.support", recipe.support_file),
	PATH("reconstruct.model", recipe.model_file),
	{ "reconstruct.backend", KEY_TEXT, AT(backend), "auto", 0, 0, backend_name },
	INT("reconstruct.threads", threads, NULL, 1, 256),
	REAL("reconstruct.gpu_timeout_ms", gpu_timeout_ms, NULL, 1, 1e7),

	PATH("classify.model", recipe.product_file),
	TEXT("classify.endpoint", recipe.endpoint, NULL),
	CHOICE("classify.kind", recipe.classifier, "none", classifier_name),
	{ "classify.zones", KEY_ZONES, AT(recipe.zones), NULL, 0, 0, NULL },
	{ "classify.gauges", KEY_GAUGES, AT(recipe.gauges), NULL, 0, 0, NULL },

	BOOL("checks.consistency", recipe.checks.consistency, "true"),
	BOOL("checks.coverage", recipe.checks.coverage, "true"),
	BOOL("checks.quality", recipe.checks.quality, "true"),
	{ "grades", KEY_GRADES, AT(recipe.grades), NULL, 0, 0, NULL },

	REAL("verdict.budget_ms", budget_ms, "200", 2, 3.6e6),
	REAL("verdict.idle_ms", idle_ms, NULL, 1, 3.6e6),
	{ "verdict.on_unknown", KEY_ACTION, AT(pass_unknown), "reject", 0, 0, action_name },
	INT("verdict.slots", slots, NULL, 2, 256),
	INT("verdict.workers", workers, "1", 1, MAX_WORKERS),

	TEXT("sockets.frames", sockets.frames, "tcp://127.0.0.1:5550"),
	CHOICE("sockets.frames_type", sockets.frames_type, "sub", frames_type_name),
	BOOL("sockets.frames_bind", sockets.frames_bind, "false"),
	TEXT("sockets.results", sockets.results, "tcp://127.0.0.1:5551"),
	TEXT("sockets.status", sockets.status, "tcp://127.0.0.1:5552"),
	TEXT("sockets.http", sockets.http, NULL),
	TEXT("sockets.modbus", sockets.modbus, NULL),
	WORDS("sockets.modbus_clients", sockets.modbus_clients),
	INT("sockets.modbus_queue", sockets.modbus_queue, "64", 1, 4096),
	BOOL("sockets.modbus_select", sockets.modbus_select, "false"),
	REAL("sockets.modbus_confirm_ms", sockets.modbus_confirm_ms, NULL, 1, 3.6e6),

	PATH("security.secret_key", security.secret_key),
	PATH("security.allowed_keys", security.allowed_keys),
	PATH("security.daemon_key", security.daemon_key),

	CHOICE("stream.format", stream.format, "array-1.0", stream_format_name),
	TEXT("stream.object", stream.object, "ct.object"),
	TEXT("stream.view", stream.view, "ct.view"),
	TEXT("stream.kind", stream.kind, "ct.kind"),
	TEXT("stream.angle", stream.angle, "ct.angle_deg"),
	TEXT("stream.position", stream.position, "ct.position_mm"),
	TEXT("stream.z", stream.z, "ct.z_mm"),
	TEXT("stream.vectors", stream.vectors, "ct.vectors"),
	TEXT("stream.recipe", stream.recipe, "ct.recipe"),
	TEXT("stream.lot", stream.lot, "ct.lot"),
	WORDS("stream.kinds", stream.kinds),
	INT("stream.cut_every", stream.cut_every, "0", 0, 1e9),
	REAL("stream.first_frame", stream.first_frame, NULL, 0, 1e14),
	INT("stream.row", stream.row, "-1", -1, 1e6),
	TEXT("stream.channel", stream.channel, NULL),

	INT("limits.header_bytes", stream.header_bytes, "65536", 256, 1 << 24),
	INT("limits.frame_bytes", stream.frame_bytes, NULL, 1024, 1 << 30),
	INT("limits.open_objects", open_objects, "256", 2, 4096),

	PATH("journal.path", journal.path),
	INT("journal.keep", journal.keep, "1000000", 10, 2e9),
	PATH("journal.scans", journal.scans),
	REAL("journal.scans_mib", journal.scans_mib, "1024", 0.01, 1e9),

	INT("service.priority", service.priority, "0", 0, 98),
	NUMBERS("service.cpus", service.cpus, 0, 1023),

	REAL("alarms.silence_s", alarms.silence_s, "60", 0.01, INFINITY),
	REAL("alarms.drift_percent", alarms.drift_percent, "5", 0.01, INFINITY),
	REAL("alarms.center_cells", alarms.center_cells, "0.5", 0.01, INFINITY),
	INT("alarms.reject_run", alarms.reject_run, NULL, 1, 1e9),
	REAL("alarms.reject_percent", alarms.reject_percent, NULL, 0, 100),
	INT("alarms.reject_window", alarms.reject_window, "100", 1, MAX_REJECT_WINDOW),

	REAL("test_piece.every_min", test_piece.every_min, NULL, 0.001, 1e6),
	TEXT("test_piece.object", test_piece.object, NULL),
	TEXT("test_piece.lot", test_piece.lot, NULL),
	TEXT("test_piece.reason", test_piece.reason, NULL),

	TEXT("plant.time_zone", plant.time_zone, NULL),
	{ "plant.shifts", KEY_FEATURES, AT(plant.starts), NULL, 0, 0, NULL },

	TEXT("camera.address", camera.address, NULL),
	TEXT("camera.usb", camera.usb, NULL),
	{ "camera.features", KEY_FEATURES, AT(camera.features), NULL, 0, 0, NULL },
	{ "camera.reference_features", KEY_FEATURES, AT(camera.reference_features), NULL, 0, 0, NULL },
	INT("camera.reference_views", camera.reference_views, "32", 1, 100000),
	REAL("camera.step_mm", camera.step_mm, NULL, 1e-4, 1e4),
};
/* clang-format on */

static struct key keys[MAX_KEYS];
static int key_count;

static void add_real(const char *section, const char *leaf, size_t offset, const char *fallback,
		     double min, double max)
{
	static char names[MAX_KEYS][64];

	assert(key_count < MAX_KEYS);
	snprintf(names[key_count], sizeof(names[0]), "classify.%s.%s", section, leaf);
	keys[key_count] =
		(struct key){ names[key_count], KEY_REAL, offset, fallback, min, max, NULL };
	key_count++;
}

static void add_rule(const struct finding_kind *kind, size_t at)
{
	char section[32];

	snprintf(section, sizeof(section), "rules.%s", kind->name);
	add_real(section, "min_area_mm2", at + offsetof(struct rule, min_area_mm2),
		 kind->min_area_mm2, 0, 1e9);
	add_real(section, "min_volume_mm3", at + offsetof(struct rule, min_volume_mm3), "0", 0,
		 1e12);
	add_real(section, "min_count", at + offsetof(struct rule, min_count), kind->min_count, 0,
		 1e9);
	add_real(section, "max_count", at + offsetof(struct rule, max_count), NULL, 0, INFINITY);
	add_real(section, "max_area_mm2", at + offsetof(struct rule, max_area_mm2), ".inf", 0,
		 INFINITY);
	add_real(section, "max_percent", at + offsetof(struct rule, max_percent), ".inf", 0,
		 INFINITY);
	add_real(section, "max_volume_mm3", at + offsetof(struct rule, max_volume_mm3), ".inf", 0,
		 INFINITY);
	add_real(section, "max_part_percent", at + offsetof(struct rule, max_part_percent), ".inf",
		 0, INFINITY);
}

static void add_classifiers(void)
{
	for (int i = 0; classifier_at(i / MAX_SETTINGS); i++) {
		const struct classifier *c = classifier_at(i / MAX_SETTINGS);
		const struct setting *s = &c->settings[i % MAX_SETTINGS];

		if (s->name)
			add_real(c->name, s->name, AT(recipe.settings) + i * sizeof(double),
				 s->fallback, s->min, s->max);
	}
	for (int i = 0; classifier_kind_at(i); i++)
		add_rule(classifier_kind_at(i), AT(recipe.rules) + i * sizeof(struct rule));
}

static void list_keys(void)
{
	for (int i = 0; i < COUNT_OF(fixed_keys); i++) {
		assert(key_count < MAX_KEYS);
		keys[key_count++] = fixed_keys[i];
		if (fixed_keys[i].offset == AT(recipe.classifier))
			add_classifiers();
	}
}

const struct key *key_at(int index)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, list_keys);
	return index < key_count ? &keys[index] : NULL;
}

const struct key *key_named(const char *name)
{
	for (int i = 0; key_at(i); i++)
		if (!strcmp(keys[i].name, name))
			return &keys[i];
	return NULL;
}

bool key_is_section(const char *name)
{
	size_t length = strlen(name);

	for (int i = 0; key_at(i); i++)
		if (!strncmp(keys[i].name, name, length) && keys[i].name[length] == '.')
			return true;
	return false;
}

bool key_is_of_recipe(const struct key *key)
{
	return key->offset >= AT(recipe) && key->offset < AT(recipe) + sizeof(struct recipe);
}

/* Levenshtein's, to the first `length` letters of `b`. */
static int edit_distance(const char *a, const char *b, int length)
{
	int row[128];

	for (int j = 0; j <= length; j++)
		row[j] = j;
	for (int i = 1; *a; a++, i++) {
		int diagonal = row[0];

		row[0] = i;
		for (int j = 1; j <= length; j++) {
			int replace = diagonal + (*a != b[j - 1]),
			    skip = MIN(row[j], row[j - 1]) + 1;

			diagonal = row[j];
			row[j] = MIN(replace, skip);
		}
	}
	return row[length];
}

void key_nearest(const char *name, char *out, size_t size)
{
	const char *leaf = strrchr(name, '.') ? strrchr(name, '.') + 1 : name;
	int best = 1 << 30;

	for (const struct key *k = key_at(0); k < keys + key_count; k++) {
		for (int end = 1, start = 0; k->name[end - 1]; end++) {
			if (k->name[end] && k->name[end] != '.')
				continue;
			int distance = 2 * edit_distance(name, k->name, end);

			/* The right word in the wrong section, or without its unit. */
			if (!k->name[end] && !strcmp(k->name + start, leaf))
				distance = MIN(distance, 3);
			if (!k->name[end] && !strncmp(k->name, name, strlen(name)) && leaf != name)
				distance = MIN(distance, 3);
			if (distance < best) {
				best = distance;
				snprintf(out, size, "%.*s", end, k->name);
			}
			start = end + 1;
		}
	}
}
