/* The file beside the journal that holds the lane's state. It is written in place, in room that it
 * took at the start, so a full disk does not stop it. If a write fails all the same it is emptied,
 * so that the next start does not trust what it held. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_STATE_FILE_H
#define TOMOGATE_DAEMON_PRODUCTION_STATE_FILE_H

#include <limits.h>

#include "daemon/thread.h"

enum { STATE_FILE_VERSION = 1 };

/* Set the first two, and leave the rest zeroed. */
struct state_file {
	char *(*render)(void *context); /* the state as it is now, which the file frees */
	void *context;

	struct thread thread;
	char path[PATH_MAX + 8];
	int fd;
	bool has_room;
	/* Guarded by the thread's lock: */
	int64_t wanted, written; /* changes, counted */
	bool must_sync, failing;
};

/* `*text` is what it held, which the caller frees; NULL if there is no such file; or empty if it is
 * damaged, or cannot be written and so may be out of date. Fails only for a later release's. */
int state_file_open(struct state_file *f, const char *journal_path, char **text, struct error *err);
/* Writes once before it returns. */
int state_file_start(struct state_file *f, struct error *err);
/* Writes a last time. False if it is stuck. */
bool state_file_close(struct state_file *f);

/* The state has changed. Returns at once. With `sync` the change is to outlast a power cut. */
void state_file_touch(struct state_file *f, bool sync);
/* Wait, for a moment at most, until the changes so far would outlast a crash. */
void state_file_await(struct state_file *f);
bool state_file_is_failing(struct state_file *f);

#endif
