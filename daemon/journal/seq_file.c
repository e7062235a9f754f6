#include "daemon/journal/seq_file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "pipeline/base/clock.h"

#define HEADER "tomogate-seq 1 "
#define RETRY_NS (200 * NS_PER_MS)

/* Always the same length, in place: that works on a full disk too. */
static bool write_seq(int fd, int64_t seq)
{
	char text[64];
	int length = snprintf(text, sizeof(text), HEADER "%020" PRId64 "\n", seq);

	return pwrite(fd, text, length, 0) == length;
}

static int open_file(const char *journal_path, int flags)
{
	char path[PATH_MAX + 8];

	snprintf(path, sizeof(path), "%s.seq", journal_path);
	return open(path, flags | O_CLOEXEC, 0644);
}

/* For a file that could not be written at the start. */
static bool write_anew(const char *journal_path, int64_t seq)
{
	int fd = open_file(journal_path, O_WRONLY | O_CREAT);
	bool written = fd >= 0 && write_seq(fd, seq);

	if (fd >= 0)
		close(fd);
	return written;
}

static void run(void *arg)
{
	struct seq_file *m = arg;
	bool failed = false;

	thread_lock(&m->thread);
	while (!m->thread.stopping || m->written != m->wanted) {
		int64_t seq = m->wanted;

		if (seq == m->written)
			thread_wait(&m->thread, failed ? clock_now_ns() + RETRY_NS : NEVER_NS);
		if (seq == m->written && !failed)
			continue;
		thread_unlock(&m->thread);
		/* An empty file is better than one that is behind. */
		failed = m->writable ? !write_seq(m->fd, seq) && !ftruncate(m->fd, 0)
				     : !write_anew(m->journal_path, seq);
		thread_lock(&m->thread);
		m->written = seq;
	}
	thread_unlock(&m->thread);
}

static int64_t read_seq(int fd)
{
	char text[64] = "";

	return fd >= 0 && pread(fd, text, sizeof(text) - 1, 0) > 0 &&
			       !strncmp(text, HEADER, strlen(HEADER))
		       ? strtoll(text + strlen(HEADER), NULL, 10)
		       : 0;
}

/* A reader holds the lock for some microseconds. */
static bool take_lock(int fd)
{
	for (int tries = 0; tries < 5; tries++) {
		if (!flock(fd, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK)
			return true;
		clock_sleep_ms(10);
	}
	return false;
}

int64_t seq_file_peek(const char *journal_path, bool *in_use)
{
	int fd = open_file(journal_path, O_RDONLY);
	int64_t seq = read_seq(fd);

	*in_use = fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) && errno == EWOULDBLOCK;
	if (fd >= 0)
		close(fd);
	return seq;
}

int seq_file_open(struct seq_file *m, const char *journal_path, struct error *err)
{
	*m = (struct seq_file){ .journal_path = journal_path,
				.fd = open_file(journal_path, O_RDWR) };
	m->emptied = m->fd >= 0 && lseek(m->fd, 0, SEEK_END) == 0;
	if (m->fd < 0)
		m->fd = open_file(journal_path, O_RDWR | O_CREAT);
	if (m->fd < 0)
		m->fd = open_file(journal_path, O_RDONLY);
	if (m->fd >= 0 && !take_lock(m->fd))
		return fail(err, EBUSY,
			    "another daemon is using it; give each lane its own journal.path");
	m->written = m->wanted = read_seq(m->fd);
	m->writable = m->fd >= 0 && write_seq(m->fd, m->written);
	return thread_start(&m->thread, "seq-file", false, run, m, err);
}

bool seq_file_close(struct seq_file *m)
{
	if (!thread_stop(&m->thread, 1000))
		return false;
	if (m->fd >= 0)
		close(m->fd);
	return true;
}

void seq_file_set(struct seq_file *m, int64_t seq)
{
	thread_lock(&m->thread);
	m->wanted = seq;
	thread_unlock(&m->thread);
	thread_wake(&m->thread);
}

int64_t seq_file_holds(struct seq_file *m)
{
	thread_lock(&m->thread);
	int64_t seq = m->written;

	thread_unlock(&m->thread);
	return seq;
}
