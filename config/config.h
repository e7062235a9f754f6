/* A lane's configuration, resolved from YAML files and --set into a typed struct. Nothing in it
 * changes while the lane runs. */
#ifndef TOMOGATE_CONFIG_CONFIG_H
#define TOMOGATE_CONFIG_CONFIG_H

#include "config/calendar.h"
#include "config/stream.h"
#include "pipeline/base/arena.h"
#include "pipeline/recipe.h"

enum { CONFIG_VERSION = 1 };

enum frames_type { FRAMES_SUB, FRAMES_PULL };

/* Text that is not set is NULL. docs/configuration.md explains each field under its key. */
enum { MAX_WORKERS = 16, MAX_REJECT_WINDOW = 10000 };

struct config {
	struct arena arena;
	struct rig rig;
	struct recipe recipe; /* the top level's, or the one that the source has picked */
	int recipe_count;
	struct recipe *recipes; /* the top level's first */
	int version;
	const char *line;

	const char *dark, *flat, *angles, *vectors;
	const char *empty_file;
	int workers;
	double row_pitch_mm;
	struct pose start, step;
	double start_z_mm, step_z_mm; /* these two and the next are NAN if they are not set */
	struct mounting mounting;
	bool reverse;
	struct {
		double turn_deg_per_mm, offset_mm, scale, wrap_mm, stall_ms;
		bool counts_down;
	} belt;

	const char *backend;
	int threads;
	double gpu_timeout_ms;

	double budget_ms, idle_ms;
	bool pass_unknown;
	int slots;

	struct {
		const char *frames, *results, *status, *http, *modbus;
		int frames_type, modbus_queue;
		bool frames_bind, modbus_select;
		double modbus_confirm_ms;
		struct words modbus_clients;
	} sockets;
	struct {
		const char *secret_key, *allowed_keys, *daemon_key;
	} security;
	struct stream_settings stream;
	int open_objects;
	struct {
		const char *path, *scans;
		int keep;
		double scans_mib;
		bool by_default; /* of `path` */
	} journal;
	struct {
		int priority;
		struct numbers cpus;
	} service;
	struct {
		double silence_s, drift_percent, center_cells, reject_percent;
		int reject_run, reject_window;
	} alarms;
	struct {
		double every_min;
		const char *object, *lot, *reason;
	} test_piece;
	struct calendar plant;
	struct {
		const char *address, *usb;
		struct words features, reference_features;
		int reference_views;
		double step_mm;
	} camera; /* only tomogate-grab reads these */

	struct error warning; /* legal but doubtful; empty if nothing is */
};

enum { MAX_CONFIG_FILES = 8, MAX_CONFIG_SETS = 128 };

/* Later files override earlier ones, and `section.key=value` settings override all. */
struct config_source {
	int files, sets;
	const char *file[MAX_CONFIG_FILES], *set[MAX_CONFIG_SETS];
	const char *text;   /* YAML that comes before the files, or NULL */
	const char *recipe; /* the name of the one to pick, or NULL */
	bool keys_only;	 /* for a client: check each key, but need no rig and open no other file */
	bool skip_model; /* for training, where the model is still to be made */
	bool skip_product; /* classify.model is yet to be taught */
	int views;	   /* with `poses`: use these in place of `motion` */
	const struct pose *poses;
};

#endif
