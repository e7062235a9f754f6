/* Reading a journal, from any thread or process. Each call opens the file for itself. Failures are
 * as in store.h. */
#ifndef TOMOGATE_DAEMON_JOURNAL_QUERY_H
#define TOMOGATE_DAEMON_JOURNAL_QUERY_H

#include <stdio.h>

#include "config/calendar.h"
#include "daemon/journal/store.h"

/* Which verdicts. All bounds are inclusive. */
struct selection {
	int64_t from_seq, to_seq, from_ms, to_ms;
	int verdict;			 /* or -1 */
	const char *lot;		 /* or NULL */
	const struct calendar *calendar; /* for the times that are shown; or NULL */
};

#define SELECT_ALL ((struct selection){ 0, INT64_MAX, INT64_MIN, INT64_MAX, -1, NULL, NULL })

/* False ends the reading. */
typedef bool query_each(void *context, int64_t seq, const char *json);

/* As a user gave them. Any may be NULL, and `to` is exclusive. */
struct query_words {
	const char *from, *to, *shift, *verdict, *lot;
	char lot_text[1024];
};

/* The selection borrows the words and the calendar. */
int query_choose(struct selection *s, struct query_words *w, const struct calendar *calendar,
		 struct error *err);

int query_verdicts(const char *path, const struct selection *which, query_each *each, void *context,
		   struct error *err);
/* Draw in the bounds on seq to what the lot and the times allow, so that a read does not pass over
 * the rest. */
int query_narrow(const char *path, struct selection *which, struct error *err);

/* Each writes a JSON array of verdicts, the latest first. Those of an object, of a lot, or of
 * objects whose id begins so: */
int query_search(const char *path, const char *text, FILE *out, struct error *err);
/* the last that did not pass; */
int query_rejects(const char *path, int count, FILE *out, struct error *err);
/* and the time, the latency and the evidence of some that are spread evenly over the selection. */
int query_evidence(const char *path, const struct selection *which, FILE *out, struct error *err);

/* These two return what the caller frees, or NULL. */
char *query_config(const char *path, const char *hash, struct error *err);
void *query_picture(const char *path, int64_t seq, size_t *size);

struct journal_extent {
	int64_t last_seq, last_ms; /* up to which it has the verdicts, or their gaps; or zeros */
	int64_t unindexed;	   /* about so many are slow to search and count */
};

int query_extent(const char *path, struct journal_extent *out, struct error *err);

/* For the journal's other readers. ?1 to ?6 of a statement are the selection's fields, and all read
 * one state of the file. */
int query_open(struct store **out, const char *path, struct error *err);
struct sqlite3_stmt *query_prepare(struct store *s, const char *sql, const struct selection *which,
				   struct error *err);
/* Finalises the statement, which may be NULL. `step` is what its last step returned. */
int query_finish(struct store *s, struct sqlite3_stmt *q, int step, struct error *err);

#endif
