/* A real daemon in the scratch folder, with a simulated detector before it and a subscriber after
 * it. */
#ifndef TOMOGATE_TESTS_SUPPORT_PLANT_H
#define TOMOGATE_TESTS_SUPPORT_PLANT_H

#include "tests/support/process.h"
#include "tools/net/sender.h"
#include "tools/sim/line.h"

/* A small turntable for parts with holes, with a budget that no test can miss. */
extern const char small_rig[];

/* How long anything that must happen is waited for. */
#define PATIENCE_MS 20000

struct plant {
	struct config *config;
	const char *launcher; /* what comes before the daemon's name on its command line */
	pid_t pid;
	struct client client;
	struct sender sender;
	void *results;
	struct line line;
	float *good, *holed; /* scans that pass, and that do not */
	json_t *heard, *said;
};

/* Write lane.yaml, which overrides the rig's YAML, and dark and flat files. */
struct plant *plant_create(const char *rig, const char *overrides);
/* Start the daemon, and connect to it. */
void plant_start(struct plant *p);
struct plant *plant_open(const char *overrides);
/* Returns the daemon's exit status. */
int plant_stop(struct plant *p, int signal);
/* It must stop cleanly, if it still runs. */
void plant_close(struct plant *p);

void plant_restart_sender(struct plant *p);
/* Views first .. end - 1. */
void plant_send_views(struct plant *p, const char *id, const float *scan, int first, int end);
void plant_send(struct plant *p, const char *id, const float *scan);
void plant_send_raw(struct plant *p, const char *header, const void *pixels, size_t size);
void plant_send_calibration(struct plant *p);

/* These live until the next call of their kind. The first is NULL if none comes in time. */
json_t *plant_verdict(struct plant *p, double timeout_ms);
json_t *plant_ask(struct plant *p, const char *request);
json_t *plant_status(struct plant *p);

/* The next verdict must be for this object, for this reason, with the verdict and the action that
 * the manual gives that reason. */
json_t *plant_expect(struct plant *p, const char *id, const char *reason);
/* Wait until the status, as compact JSON, holds the text; or no longer does. */
void plant_await(struct plant *p, const char *text, bool present);

/* Wait until the file exists and holds the text. */
void file_await(const char *path, const char *text);

/* A socket named "notify", as systemd would have; and the next notice on it that starts so. */
int notify_listen(void);
const char *notify_await(int fd, const char *prefix);

/* By a dotted path; "" or 0 if there is none. */
const char *json_text(const json_t *json, const char *path);
double json_number(const json_t *json, const char *path);

#endif
