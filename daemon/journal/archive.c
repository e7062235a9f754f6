#include "daemon/journal/archive.h"

#include <ctype.h>
#include <dirent.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/thread.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/io/path.h"

/* Records beyond one for each slot: the disk may fall this many scans behind. */
enum { SPARE_RECORDS = 4 };
/* The folder is measured again after this many scans, since users delete from it too. */
enum { RECOUNT_EVERY = 1000 };

#define FOLDER_PATTERN "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]T*Z-*"

struct archive {
	struct thread thread;
	const char *folder;
	double cap_bytes, bytes;
	int64_t written;
	struct arena arena;
	int count;
	struct record *records;
	/* Guarded by the thread's lock: */
	struct record *spare, *first, **end;
	int64_t offered;
	struct error trouble;
};

static int is_ours(const struct dirent *entry)
{
	return !fnmatch(FOLDER_PATTERN, entry->d_name, 0);
}

/* Only files of our own names are counted, or removed. */
static double visit(const struct archive *a, const char *name, bool remove)
{
	char path[PATH_MAX];
	struct stat about;
	double bytes = 0;

	for (int i = 0; i < RECORD_FILES; i++) {
		snprintf(path, sizeof(path), "%s/%s/%s", a->folder, name, record_file_names[i]);
		bytes += lstat(path, &about) ? 0 : (double)about.st_size;
		if (remove)
			unlink(path);
	}
	snprintf(path, sizeof(path), "%s/%s", a->folder, name);
	if (remove)
		rmdir(path);
	return bytes;
}

static void make_room(struct archive *a, double needed)
{
	struct dirent **names;
	bool recount = a->written % RECOUNT_EVERY == 0;
	int count = recount || a->bytes + needed > a->cap_bytes
			    ? scandir(a->folder, &names, is_ours, alphasort)
			    : -1;

	a->bytes = recount ? 0 : a->bytes;
	for (int i = 0; recount && i < count; i++)
		a->bytes += visit(a, names[i]->d_name, false);
	for (int i = 0; i < count; i++) {
		if (a->bytes + needed > a->cap_bytes)
			a->bytes -= visit(a, names[i]->d_name, true);
		free(names[i]);
	}
	if (count >= 0)
		free(names);
}

static int write_record(struct archive *a, struct record *r, struct error *err)
{
	char path[PATH_MAX];

	if (record_bytes(r) > a->cap_bytes)
		return fail(err, EFBIG, "one scan is larger than journal.scans_mib");
	if (snprintf(path, sizeof(path), "%s/%s", a->folder, r->name) >= PATH_MAX)
		return fail(err, EINVAL, "journal.scans is too long");
	make_room(a, record_bytes(r));
	int status = record_write(r, path, err);
	double bytes = visit(a, r->name, status != 0);

	a->bytes += status ? 0 : bytes;
	a->written++;
	return status;
}

static void run(void *arg)
{
	struct archive *a = arg;

	thread_lock(&a->thread);
	while (!a->thread.stopping || a->first) {
		struct record *r = a->first;
		struct error err;

		if (!r) {
			thread_wait(&a->thread, NEVER_NS);
			continue;
		}
		if (!(a->first = r->next))
			a->end = &a->first;
		thread_unlock(&a->thread);
		int status = write_record(a, r, &err);

		archive_discard(a, r);
		thread_lock(&a->thread);
		error_format(&a->trouble, "%s", status ? err.text : "");
	}
	thread_unlock(&a->thread);
}

int archive_create(struct archive **out, const struct config *c, struct error *err)
{
	struct archive *a = *out = calloc(1, sizeof(*a));

	if (!a)
		return fail(err, ENOMEM, "out of memory");
	*a = (struct archive){ .folder = c->journal.scans,
			       .cap_bytes = c->journal.scans_mib * (1 << 20),
			       .end = &a->first };
	a->records = arena_new(&a->arena, struct record, c->slots + SPARE_RECORDS);
	for (; a->records && a->count < c->slots + SPARE_RECORDS; a->count++) {
		record_init(&a->records[a->count], &c->rig, &a->arena);
		a->records[a->count].next = a->spare;
		a->spare = &a->records[a->count];
	}
	path_check_writable(a->folder, &a->trouble);
	return a->arena.failed ? fail(err, ENOMEM, "out of memory")
			       : thread_start(&a->thread, "archive", true, run, a, err);
}

bool archive_destroy(struct archive *a)
{
	if (!a)
		return true;
	if (!thread_stop(&a->thread, 3000))
		return false;
	for (int i = 0; i < a->count; i++)
		record_free(&a->records[i]);
	arena_free(&a->arena);
	free(a);
	return true;
}

struct record *archive_take(struct archive *a)
{
	thread_lock(&a->thread);
	struct record *r = a->spare;

	if (r)
		a->spare = r->next;
	thread_unlock(&a->thread);
	if (r)
		record_reset(r);
	return r;
}

void archive_discard(struct archive *a, struct record *r)
{
	thread_lock(&a->thread);
	r->next = a->spare;
	a->spare = r;
	thread_unlock(&a->thread);
}

void archive_keep(struct archive *a, struct record *r, const struct config *c,
		  const struct recipe *recipe, const char *id, const struct result *result)
{
	char time[TIME_BYTES];

	if (!record_seal(r, c, recipe, result)) {
		archive_discard(a, r);
		return;
	}
	verdict_format_time(time, verdict_now_ms());
	thread_lock(&a->thread);
	/* The digit keeps apart the scans of one millisecond. */
	snprintf(r->name, sizeof(r->name), "%s-%d-%.80s", time, (int)(a->offered++ % 10), id);
	for (char *at = r->name; *at; at++)
		*at = isalnum((unsigned char)*at) || *at == '-' ? *at : '_';
	r->next = NULL;
	*a->end = r;
	a->end = &r->next;
	thread_unlock(&a->thread);
	thread_wake(&a->thread);
}

struct error archive_trouble(struct archive *a)
{
	thread_lock(&a->thread);
	struct error trouble = a->trouble;

	thread_unlock(&a->thread);
	return trouble;
}
