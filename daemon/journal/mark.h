/* A small file beside the journal: a `seq` that no published verdict is past. It keeps numbers from
 * repeating when the journal is behind or damaged, and its lock keeps a second daemon out. */
#ifndef TOMOGATE_DAEMON_JOURNAL_MARK_H
#define TOMOGATE_DAEMON_JOURNAL_MARK_H

#include "daemon/thread.h"

struct mark {
	struct thread thread;
	int fd; /* or -1 */
	bool writable;
	int64_t wanted, written;
};

/* `written` is then what the file held. Only -EBUSY, for another daemon, is a failure. */
int mark_open(struct mark *m, const char *journal_path, struct error *err);
/* For a reader of the journal: what the file holds, or 0. `in_use` is set if a daemon has it. */
int64_t mark_peek(const char *journal_path, bool *in_use);

/* False if it is stuck. */
bool mark_close(struct mark *m);

/* Returns at once. */
void mark_set(struct mark *m, int64_t seq);

#endif
