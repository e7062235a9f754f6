/* The journal's SQLite file. docs/service.md gives the schema.
 *
 * Failures are -EBADMSG for a damaged file, -EPROTO for one that this release must not touch, and
 * -EIO for the rest, which may pass. */
#ifndef TOMOGATE_DAEMON_JOURNAL_STORE_H
#define TOMOGATE_DAEMON_JOURNAL_STORE_H

#include <stdbool.h>
#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"

enum { STORE_FIELDS = 2 };
enum entry_kind {
	ENTRY_VERDICT,
	ENTRY_OPEN,
	ENTRY_FIELD,
	ENTRY_EVENT,
	ENTRY_PICTURE,
	ENTRY_ANSWERED
};

#define EVENT_START "start"
#define EVENT_ALARM "alarm"
#define EVENT_ALARM_OVER "alarm-over"
#define EVENT_TEST_PIECE "test-piece"
#define EVENT_EJECTION "ejection"
#define EVENT_SELECTION "selection"
#define EVENT_GAP "gap"

/* The causes of a gap, which are its event's names. */
#define GAP_STOP "stop"
#define GAP_CRASH "crash"
#define GAP_DISK "disk"
#define GAP_JOURNAL "journal"
#define GAP_BELT "belt"
#define GAP_FRAMES "frames"
#define GAP_CLOCK "clock"

/* Something that happened to the lane. docs/service.md says what each kind's fields hold. */
struct event {
	const char *kind, *name, *text;
	int64_t seq, unix_ms;
};

/* What an object was judged as, and by. Each may be empty. */
struct trace {
	const char *recipe, *lot, *config;
};

/* One thing to write. The numbers mean:
 *   a verdict:       seq, time in ms, verdict, ticket;  data is its JSON
 *   an open object:  ticket, first view, its fingerprint;  data is its id
 *   a field:         kind, frames, the files' fingerprint;  data is its means, then their scatter
 *   an event:        time in ms, seq;  data is its kind, name and text
 *   a picture:       seq;  data is a PNG
 *   an answer:       the ticket of an open object whose verdict was published, and lost
 * For the first two, the strings of a trace follow that text. Each string comes after the last
 * one's zero. */
struct entry {
	struct entry *next;
	int kind;
	int64_t number[4];
	const char *config_text; /* or NULL */
	size_t size;
	_Alignas(float) char data[];
};

struct stored_field {
	int frames;
	uint32_t files;
	size_t cells;
	float *values; /* or NULL */
};

struct unfinished {
	int64_t ticket; /* negative if it has had its verdict; those are recovered once */
	int view;
	uint32_t hash;
	const char *id;
	struct trace trace;
};

/* What the last run left. */
struct recovered {
	int64_t lost_seq; /* where the last gap of lost verdicts ends; or 0 */
	int64_t last_seq; /* no published verdict is past it */
	/* The journal accounts for the verdicts up to this one, and for the time up to then. */
	int64_t stored_seq, stored_ms;
	bool is_new, damaged; /* there was none that could be kept; and that is why */
	int unfinished_count;
	struct unfinished *unfinished;
	struct stored_field field[STORE_FIELDS];
	/* The last of each; its name is NULL if there is none. */
	struct event test_piece, selection, start;
};

struct store;

/* Only a `writer` makes the file, or brings one of an earlier version up to date. */
int store_open(struct store **out, const char *path, bool writer, struct error *err);
void store_close(struct store *s);
/* A writer's is, if the disk was read-only when it was opened. */
bool store_is_read_only(const struct store *s);
/* True if it has bytes, and they are not SQLite's. Its log could hide that, and then be written
 * over it. Call before any connection is open, since closing a file drops the process's locks on
 * it. */
bool store_is_garbled(const char *path);
/* Rename a damaged file, and its log, to a name of their own, which goes into `moved`. */
int store_set_aside(const char *path, struct error *moved);

int store_recover(struct store *s, struct recovered *out, struct arena *arena, struct error *err);
/* All or none of the `count` entries from `first`. Verdicts before the last `keep` are deleted. */
int store_write(struct store *s, const struct entry *first, int count, int64_t keep,
		struct error *err);
/* Bring a few more verdicts into the tallies and the lookups, if enough are waiting. Returns 1 if
 * more are. */
int store_index(struct store *s, struct error *err);
/* For the queries of a reader. */
struct sqlite3 *store_database(const struct store *s);

/* Make what has been written survive a power cut. Unless it is the `last`, which also
 * empties the log, it never blocks the writer. -EBADMSG if the file is damaged. */
int store_checkpoint(const char *path, bool last);

#endif
