/* One lane's parts, and how an object passes between them. All of it belongs to the main thread. */
#ifndef TOMOGATE_DAEMON_LANE_H
#define TOMOGATE_DAEMON_LANE_H

#include "daemon/doorman.h"
#include "daemon/intake/intake.h"
#include "daemon/intake/receiver.h"
#include "daemon/journal/keeper.h"
#include "daemon/publisher.h"
#include "daemon/service.h"
#include "daemon/status/health.h"
#include "daemon/status/http.h"
#include "daemon/status/server.h"
#include "daemon/work/reloader.h"

struct lane {
	struct config *config; /* as at the start */
	struct generation *current, *previous;
	struct arena arena;
	int wake_fd;
	void *context;

	struct receiver receiver;
	struct intake *intake;
	struct calibration calibration;
	struct tracker *tracker;
	struct worker *worker;
	struct journal *journal;
	struct publisher publisher;

	struct stats stats;
	struct board board;
	struct health health;
	struct notifier notifier;
	struct doorman doorman;
	struct reloader reloader;
	struct server server;
	struct keeper *keeper;
	struct gallery *gallery;
	struct http *http;
	struct gate *gate;
	struct pose *poses;
};

/* The tracker, with hooks into the rest. */
struct tracker *lane_make_tracker(struct lane *l);
/* Give a verdict to each object that the last run left unfinished. */
void lane_account_for_last_run(struct lane *l);
/* New objects go to this generation. */
void lane_adopt(struct lane *l, struct generation *g);

/* Move finished inspections on, and keep the deadlines. Returns when to call again. */
int64_t lane_tick(struct lane *l, int64_t now_ns);
/* What can wait some milliseconds: reloads, alarms, reconnection. */
void lane_tend(struct lane *l, int64_t now_ns);

#endif
