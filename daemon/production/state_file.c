#include "daemon/production/state_file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/hash.h"

#define MAGIC "tomogate-state "
/* Enough for a state with MAX_AWAITED ejections. */
enum { ROOM_BYTES = 192 << 10 };
/* An idle lane writes this often, which tells the next run how long it lived. */
#define ALIVE_NS (10 * NS_PER_S)
#define RETRY_NS (200 * NS_PER_MS)
/* Shorter than a PLC waits for a reply. */
#define AWAIT_NS (250 * NS_PER_MS)

/* The first line has the version and a hash of the second. What follows those is left over. */
static int read_text(int fd, char *text, struct error *err)
{
	char *at = text + strlen(MAGIC);

	if (pread(fd, text, ROOM_BYTES, 0) <= 0 || strncmp(text, MAGIC, strlen(MAGIC)) != 0)
		return *text = 0;

	long version = strtol(at, &at, 10);
	uint64_t hash = strtoull(at, &at, 16);

	if (version > STATE_FILE_VERSION)
		return fail(err, EPROTO,
			    "it has version %ld, and this release reads up to version %d", version,
			    STATE_FILE_VERSION);
	at += *at == '\n';
	at[strcspn(at, "\n")] = 0;
	memmove(text, at, strlen(at) + 1);
	if (hash_text(text) != hash)
		*text = 0;
	return 0;
}

int state_file_open(struct state_file *f, const char *journal_path, char **text, struct error *err)
{
	snprintf(f->path, sizeof(f->path), "%s.state", journal_path);
	f->fd = open(f->path, O_RDWR | O_CLOEXEC);
	*text = NULL;
	if (f->fd < 0 && errno == ENOENT)
		return 0;
	if (!(*text = calloc(ROOM_BYTES + 1, 1)))
		return fail(err, ENOMEM, "out of memory");

	int status = f->fd < 0 ? 0 : read_text(f->fd, *text, err);

	if (status)
		error_prefix(err, "%s", f->path);
	return status;
}

static bool write_text(struct state_file *f, const char *text)
{
	char *whole;
	int length = asprintf(&whole, MAGIC "%d %016" PRIx64 "\n%s\n", STATE_FILE_VERSION,
			      hash_text(text), text);

	if (length < 0)
		return false;

	bool written = pwrite(f->fd, whole, length, 0) == length;

	free(whole);
	return written;
}

static bool store(struct state_file *f)
{
	if (f->fd < 0 && (f->fd = open(f->path, O_RDWR | O_CREAT | O_CLOEXEC, 0644)) < 0)
		return false;

	char *text = f->render(f->context);
	bool written = text && write_text(f, text);

	free(text);
	f->has_room = written &&
		      (f->has_room || !fallocate(f->fd, 0, 0, ROOM_BYTES) || errno == EOPNOTSUPP);
	if (!written && ftruncate(f->fd, 0))
		unlink(f->path), close(f->fd), f->fd = -1;
	return written;
}

static void run(void *arg)
{
	struct state_file *f = arg;
	int64_t next_ns = 0;

	thread_lock(&f->thread);
	for (bool last = false; !last;) {
		if (f->wanted == f->written && !f->thread.stopping && clock_now_ns() < next_ns) {
			thread_wait(&f->thread, next_ns);
			continue;
		}

		int64_t wanted = f->wanted;
		bool sync = f->must_sync || f->thread.stopping, was_failing = f->failing;

		last = f->thread.stopping;
		f->must_sync = false;
		thread_unlock(&f->thread);

		bool written = store(f);

		if (!written && !was_failing)
			log_line(LOG_ERR,
				 "cannot write %s; the PLC must select again after a restart",
				 f->path);
		next_ns = clock_now_ns() + (written ? ALIVE_NS : RETRY_NS);
		thread_lock(&f->thread);
		f->written = wanted;
		f->failing = !written;
		f->must_sync |= sync && !written;
		thread_unlock(&f->thread);
		thread_wake(&f->thread);
		if (sync && written)
			fdatasync(f->fd);
		thread_lock(&f->thread);
	}
	thread_unlock(&f->thread);
}

int state_file_start(struct state_file *f, struct error *err)
{
	store(f);
	f->must_sync = true;
	return thread_start(&f->thread, "state-file", false, run, f, err);
}

bool state_file_close(struct state_file *f)
{
	if (!thread_stop(&f->thread, 3000))
		return false;
	if (*f->path && f->fd >= 0)
		close(f->fd);
	return true;
}

void state_file_touch(struct state_file *f, bool sync)
{
	thread_lock(&f->thread);
	f->wanted++;
	f->must_sync |= sync;
	thread_unlock(&f->thread);
	thread_wake(&f->thread);
}

void state_file_await(struct state_file *f)
{
	int64_t until_ns = clock_now_ns() + AWAIT_NS;

	thread_lock(&f->thread);
	for (int64_t wanted = f->wanted; f->written < wanted && clock_now_ns() < until_ns;)
		thread_wait(&f->thread, until_ns);
	thread_unlock(&f->thread);
}

bool state_file_is_failing(struct state_file *f)
{
	thread_lock(&f->thread);

	bool failing = f->failing;

	thread_unlock(&f->thread);
	return failing;
}
