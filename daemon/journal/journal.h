/* The journal as the lane sees it: writes queue in memory, and no call waits for the disk. */
#ifndef TOMOGATE_DAEMON_JOURNAL_JOURNAL_H
#define TOMOGATE_DAEMON_JOURNAL_JOURNAL_H

#include <stdio.h>

#include "daemon/journal/query.h"
#include "pipeline/rig/flatfield.h"

struct journal;

struct journal_report {
	int64_t committed_seq, last_seq; /* the latter was the last to be added */
	int64_t dropped;		 /* verdicts that the backlog had no room for */
	int backlog;
	struct error trouble;	/* why it cannot write; or empty */
	struct error set_aside; /* where a damaged file went; or empty */
};

/* A disk that cannot be written is no failure here: the journal starts degraded. `wake_fd` is an
 * eventfd, written after each commit of a verdict. */
int journal_open(struct journal **out, const char *path, int64_t keep, int wake_fd,
		 struct error *err);
/* Writes what it can within a few seconds. False if it is stuck. */
bool journal_close(struct journal *j);

const struct recovered *journal_recovered(const struct journal *j);

/* The text that a trace's `config` stands for. It is stored with the first entry that names it. */
void journal_know_config(struct journal *j, const char *hash, const char *text);

/* False if the backlog has no room for it. */
bool journal_add_verdict(struct journal *j, int64_t seq, int64_t unix_ms, int verdict,
			 uint64_t ticket, const char *json, const struct trace *trace);
void journal_add_open(struct journal *j, int64_t ticket, const char *id, int view, uint32_t hash,
		      const struct trace *trace);
bool journal_has_room(struct journal *j);
/* At the start: this one of the unfinished objects has had its verdict. */
void journal_mark_answered(struct journal *j, int index);
void journal_store_field(struct journal *j, int kind, const struct reference *field, size_t cells,
			 uint32_t files);

void journal_add_event(struct journal *j, const struct event *event);
void journal_add_picture(struct journal *j, int64_t seq, const void *png, size_t size);

const char *journal_path(const struct journal *j);
int64_t journal_committed(struct journal *j);
/* Verdicts up to `seq` are being published, committed or not. */
void journal_note_published(struct journal *j, int64_t seq);
/* True once the next start would know that. */
bool journal_is_noted(struct journal *j, int64_t seq);
struct journal_report journal_report(struct journal *j);

/* From any thread; it reads the disk. The selected verdicts of the file, and then the first `most`
 * of those in the backlog. */
int journal_verdicts(struct journal *j, const struct selection *which, int most, query_each *each,
		     void *context, struct error *err);
/* Likewise, write up to `limit` verdicts of this range as a JSON array,
 * the backlog included. Returns 1 if more remain, 0 if not, or a negative errno. */
int journal_replay(struct journal *j, int64_t from_seq, int64_t to_seq, int limit, FILE *out,
		   struct error *err);

#endif
