/* A small file beside the journal: a `seq` that no published verdict is past. It keeps numbers from
 * repeating when the journal is behind or damaged, and its lock keeps a second daemon out. */
#ifndef TOMOGATE_DAEMON_JOURNAL_SEQ_FILE_H
#define TOMOGATE_DAEMON_JOURNAL_SEQ_FILE_H

#include "daemon/thread.h"

struct seq_file {
	struct thread thread;
	const char *journal_path;
	int fd;	       /* or -1 */
	bool writable; /* at the start */
	bool emptied;  /* at the start: a write had failed, so verdicts may be past any number */
	int64_t wanted, written;
};

/* Borrows the path. `written` is then what the file held. Only -EBUSY, for another daemon, is a
 * failure. */
int seq_file_open(struct seq_file *m, const char *journal_path, struct error *err);
/* For a reader of the journal: what the file holds, or 0. `in_use` is set if a daemon has it. */
int64_t seq_file_peek(const char *journal_path, bool *in_use);

/* False if it is stuck. */
bool seq_file_close(struct seq_file *m);

/* Returns at once. */
void seq_file_set(struct seq_file *m, int64_t seq);
/* What has been written so far. */
int64_t seq_file_holds(struct seq_file *m);

#endif
