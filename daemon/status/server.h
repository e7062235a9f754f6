/* The status socket, on a thread of its own. It can only read. */
#ifndef TOMOGATE_DAEMON_STATUS_SERVER_H
#define TOMOGATE_DAEMON_STATUS_SERVER_H

#include "daemon/journal/journal.h"
#include "daemon/status/stats.h"
#include "daemon/thread.h"
#include "daemon/wire/socket.h"

struct server {
	struct thread thread;
	void *socket;
	struct snapshot *snapshot;
	struct journal *journal;
};

int server_start(struct server *s, void *context, const char *endpoint, const struct curve *curve,
		 struct snapshot *snapshot, struct journal *journal, struct error *err);
/* False if it is stuck. */
bool server_stop(struct server *s);

#endif
