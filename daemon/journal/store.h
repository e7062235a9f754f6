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
enum entry_kind { ENTRY_VERDICT, ENTRY_OPEN, ENTRY_FIELD };

/* What an object was judged as, and by. Each may be empty. */
struct trace {
	const char *recipe, *lot, *config;
};

/* One thing to write. The numbers mean:
 *   a verdict:       seq, time in ms, verdict, ticket;  data is its JSON
 *   an open object:  ticket, first view, its fingerprint;  data is its id
 *   a field:         kind, frames, the files' fingerprint;  data is its means, then their scatter
 * For the first two, the strings of a trace follow that text, each after the last one's zero. */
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
	int64_t last_seq;
	int unfinished_count;
	struct unfinished *unfinished;
	struct stored_field field[STORE_FIELDS];
};

struct store;

/* Only a `writer` makes the file, or brings one of an earlier version up to date. */
int store_open(struct store **out, const char *path, bool writer, struct error *err);
void store_close(struct store *s);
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
/* Make what has been written survive a power cut. Unless it is the `last`, which also
 * empties the log, it never blocks the writer. */
void store_checkpoint(const char *path, bool last);

struct store_query {
	int64_t from_seq, to_seq, from_ms, to_ms; /* all inclusive */
	int verdict;				  /* or -1 */
	/* False ends the reading. */
	bool (*each)(void *context, int64_t seq, const char *json);
	void *context;
};

int store_read(const char *path, const struct store_query *query, struct error *err);

/* The text of a configuration, which the caller frees. -ENOENT if the journal has none of that
 * hash. */
int store_config(const char *path, const char *hash, char **text, struct error *err);

/* The last verdict's number and time; zeros if there is none. */
int store_last(const char *path, int64_t *seq, int64_t *unix_ms, struct error *err);

#endif
