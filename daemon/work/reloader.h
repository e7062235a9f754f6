/* Builds a new generation, and takes an old one apart, beside the running lane. */
#ifndef TOMOGATE_DAEMON_WORK_RELOADER_H
#define TOMOGATE_DAEMON_WORK_RELOADER_H

#include "daemon/thread.h"
#include "daemon/work/worker.h"

struct reloader {
	struct thread thread;
	const struct config_source *source;
	const struct config *original; /* lives as long as the daemon */
	struct workers *worker;	       /* gets the threads that a new generation needs */
	bool wanted, finished;
	pid_t next_asker,
		asker; /* who awaits the request that is wanted, and the one in hand; or 0 */
	struct generation *built, *retired;
	struct error err;
};

int reloader_start(struct reloader *r, const struct config_source *source,
		   const struct config *original, struct workers *worker, struct error *err);
bool reloader_stop(struct reloader *r);

/* `asker` is told of a refusal at once if another takes its place before its turn. */
void reloader_request(struct reloader *r, pid_t asker);
/* True once a request has ended: with a generation, or with NULL and the reason. */
bool reloader_collect(struct reloader *r, struct generation **built, pid_t *asker,
		      struct error *err);
/* False if it is still busy with the last one. */
bool reloader_retire(struct reloader *r, struct generation *g);

#endif
