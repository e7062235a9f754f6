/* One lane's parts, and how an object passes between them.
 *
 * Two threads share them, under `lock`: the intake's, and the main one, which keeps the deadlines.
 * Neither holds the lock for anything that grows with the frame. */
#ifndef TOMOGATE_DAEMON_LANE_H
#define TOMOGATE_DAEMON_LANE_H

#include "daemon/intake/intake.h"
#include "daemon/journal/archive.h"
#include "daemon/publisher.h"
#include "daemon/restart.h"
#include "daemon/service.h"
#include "daemon/status/health.h"
#include "daemon/status/http.h"
#include "daemon/status/server.h"
#include "daemon/work/reloader.h"
#include "daemon/zap.h"

struct lane {
	pthread_mutex_t lock;
	struct config *config; /* as at the start */
	struct generation *current, *previous;
	struct arena arena;
	int wake_fd;
	int64_t asleep_until_ns; /* the main thread; 0 once it has been woken */
	void *context;

	struct intake *intake;
	struct calibration calibration;
	struct tracker *tracker;
	struct workers *worker;
	struct journal *journal;
	struct publisher publisher;

	struct stats stats;
	struct snapshot snapshot;
	struct health health;
	struct production *production;
	bool alarm_noted[ALARMS]; /* in the journal, as on */
	struct notifier notifier;
	struct zap zap;
	struct reloader reloader;
	struct restart restart;
	bool restarting; /* and not merely stopping */
	struct server server;
	struct archive *archive;
	struct gallery *gallery;
	struct http *http;
	struct gate *gate;
	struct pose *poses;
};

/* Make the tracker and the intake, with hooks into the rest, and take up the current generation.
 * False if there is no memory. */
bool lane_wire(struct lane *l);

/* Give a verdict to each object that the last run left unfinished. */
void lane_account_for_last_run(struct lane *l);

/* Move finished inspections on, and keep the deadlines. Returns when to call again. */
int64_t lane_tick(struct lane *l, int64_t now_ns);

/* Bring the alarms up to date. */
void lane_tend(struct lane *l, int64_t now_ns);

#endif
