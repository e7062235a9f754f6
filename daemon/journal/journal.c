#include "daemon/journal/journal.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "daemon/journal/seq_file.h"
#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/path.h"

#define MAX_BACKLOG_BYTES (16 << 20)
#define MAX_PAGE_BYTES (1 << 20)
#define RETRY_MS 200
/* While an older journal is indexed, the writer rests this long after each step. */
#define INDEX_PAUSE_NS (2 * NS_PER_MS)
#define CHECKPOINT_MS 1000
/* While verdicts are published ahead of the journal, the seq file stays this far ahead of them. */
enum { SEQ_RESERVE = 1000, MAX_BATCH = 512 };
/* More than a lane gives in a year, for when the clock is behind the numbers. */
#define SEQ_LEAP INT64_C(10000000000)

struct known_config {
	struct known_config *next;
	const char *hash, *text;
};

struct journal {
	struct thread writer, checkpointer;
	struct seq_file seq_file;
	struct arena arena;
	const char *path;
	int64_t keep, marked;
	int wake_fd;
	struct store *store; /* the writer's; NULL while it cannot be opened */
	/* The one that failed. While any is open, a reader need not build the log's index anew, for
	 * which a full disk has no room. */
	struct store *failed;
	struct recovered recovered;
	struct known_config *configs; /* newest first; they live as long as the journal */

	/* Guarded by the writer's lock: */
	struct entry *first, **end;
	size_t bytes;
	bool dirty;
	bool damaged; /* as a checkpoint found; the writer's cache may hide that from it */
	struct journal_report report;
};

/* `moved` is written only if the file had to be set aside. */
static int open_store(struct journal *j, bool damaged, struct error *moved, struct error *err)
{
	int status = path_make_folders(j->path, false, err);

	if (!status)
		status = damaged ? -EBADMSG : store_open(&j->store, j->path, true, err);
	if (status != -EBADMSG)
		return status;
	struct error where;

	if (store_set_aside(j->path, &where)) {
		*err = where;
		return -EIO;
	}
	*moved = where;
	log_line(LOG_ERR, "the journal was damaged, and has been set aside as %s", where.text);
	return store_open(&j->store, j->path, true, err);
}

/* Opening the file anew after a failure also follows a disk that has been mounted again. */
static int write_batch(struct journal *j, const struct entry *first, int count, bool damaged,
		       struct error *moved, struct error *err)
{
	bool was_open = j->store;
	int status = was_open ? 0 : open_store(j, false, moved, err);

	if (status)
		return status;
	status = was_open && damaged ? fail(err, EBADMSG, "it is damaged")
				     : store_write(j->store, first, count, j->keep, err);
	store_close(j->failed);
	j->failed = NULL;
	if (!status)
		return 0;
	/* Connections share the log's index, so one that cannot write it would hold the next back.
	 */
	if (status == -EBADMSG || store_is_read_only(j->store))
		store_close(j->store);
	else
		j->failed = j->store;
	j->store = NULL;
	if (status == -EBADMSG)
		open_store(j, true, moved, err);
	else
		store_checkpoint(j->path, false);
	return status;
}

static bool retire_batch(struct journal *j, int count)
{
	int64_t before = j->report.committed_seq;

	for (; count; count--) {
		struct entry *e = j->first;

		if (e->kind == ENTRY_VERDICT)
			j->report.committed_seq = e->number[0];
		else if (e->kind == ENTRY_EVENT && !strcmp(e->data, EVENT_GAP) &&
			 !strcmp(e->data + sizeof(EVENT_GAP), GAP_DISK))
			j->report.committed_seq = MAX(j->report.committed_seq, e->number[1]);
		j->bytes -= e->kind == ENTRY_FIELD ? 0 : e->size + sizeof(*e);
		j->report.backlog--;
		j->first = e->next;
		free(e);
	}
	if (!j->first)
		j->end = &j->first;
	j->dirty = true;
	return j->report.committed_seq != before;
}

/* With the lock. Indexing gives way to any entry. A failure of it is met again, and reported, by
 * the next write. */
static void await_entries(struct journal *j)
{
	struct error unused;

	for (int more = 1;
	     !j->first && !j->damaged && !*j->report.trouble.text && !j->writer.stopping;) {
		if (more <= 0 || !j->store) {
			thread_wait(&j->writer, NEVER_NS);
			continue;
		}
		thread_unlock(&j->writer);
		more = store_index(j->store, &unused);
		thread_lock(&j->writer);
		j->dirty |= more > 0;
		if (more > 0 && !j->first && !j->writer.stopping)
			thread_wait(&j->writer, clock_now_ns() + INDEX_PAUSE_NS);
	}
}

static void run_writer(void *arg)
{
	struct journal *j = arg;

	for (bool go_on = true; go_on;) {
		thread_lock(&j->writer);
		await_entries(j);
		const struct entry *first = j->first;
		int count = MIN(j->report.backlog, MAX_BATCH);
		struct error moved = j->report.set_aside, err = { "" };
		bool last_try = j->writer.stopping, damaged = j->damaged;

		j->damaged = false;
		thread_unlock(&j->writer);
		int status = write_batch(j, first, count, damaged, &moved, &err);

		thread_lock(&j->writer);
		bool news = !status && retire_batch(j, count);

		j->damaged &= !strcmp(j->report.set_aside.text, moved.text);
		j->report.set_aside = moved;
		error_format(&j->report.trouble, "%s", status ? err.text : "");
		go_on = !last_try || (!status && j->first);
		thread_unlock(&j->writer);
		if (news)
			eventfd_write(j->wake_fd, 1);
		if (status)
			thread_rest(&j->writer, RETRY_MS);
	}
}

/* A checkpoint syncs the disk, which takes milliseconds, so it has a thread of its own. */
static void run_checkpointer(void *arg)
{
	struct journal *j = arg;

	for (bool go_on = true; go_on;) {
		go_on = thread_rest(&j->checkpointer, CHECKPOINT_MS);
		thread_lock(&j->writer);
		bool dirty = j->dirty;
		struct error moved = j->report.set_aside;

		j->dirty = false;
		thread_unlock(&j->writer);
		if (!(dirty || (!go_on && j->store)) ||
		    store_checkpoint(j->path, !go_on) != -EBADMSG)
			continue;
		/* The writer may have set that file aside meanwhile. */
		thread_lock(&j->writer);
		j->damaged = !strcmp(j->report.set_aside.text, moved.text);
		thread_unlock(&j->writer);
		thread_wake(&j->writer);
	}
}

static int recover(struct journal *j, struct error *err)
{
	bool is_new = access(j->path, F_OK) != 0;
	struct error *trouble = &j->report.trouble;
	int status = open_store(j, store_is_garbled(j->path), &j->report.set_aside, trouble);
	struct store *readable = j->store;

	if (status == -EPROTO) {
		*err = *trouble;
		return status;
	}
	if (!status)
		*trouble->text = 0;
	bool known = (readable || !store_open(&readable, j->path, false, err)) &&
		     !store_recover(readable, &j->recovered, &j->arena, err);

	if (readable != j->store)
		store_close(readable);
	j->recovered.damaged = *j->report.set_aside.text;
	j->recovered.is_new = is_new || j->recovered.damaged;
	j->marked = MAX(j->recovered.stored_seq, j->seq_file.written);
	/* With no record of the numbers used, seq starts from the time in ms, which is past any of
	 * them. */
	if (!j->seq_file.writable || (j->seq_file.emptied && !is_new) ||
	    (!j->seq_file.written && !is_new && !known))
		j->marked = MAX(j->marked + SEQ_LEAP, clock_read_ns(CLOCK_REALTIME) / NS_PER_MS);
	seq_file_set(&j->seq_file, j->marked);
	j->recovered.last_seq = j->report.committed_seq = j->report.last_seq = j->marked;
	return 0;
}

int journal_open(struct journal **out, const char *path, int64_t keep, int wake_fd,
		 struct error *err)
{
	struct journal *j = *out = calloc(1, sizeof(*j));

	if (!j)
		return fail(err, ENOMEM, "out of memory");
	*j = (struct journal){ .path = path, .keep = keep, .wake_fd = wake_fd, .end = &j->first };
	path_make_folders(path, false, err);
	int status = seq_file_open(&j->seq_file, path, err);

	if (status || (status = recover(j, err)) ||
	    (status = thread_start(&j->writer, "journal", false, run_writer, j, err)) ||
	    (status = thread_start(&j->checkpointer, "checkpoint", true, run_checkpointer, j, err)))
		error_prefix(err, "journal %s", path);
	return status;
}

bool journal_close(struct journal *j)
{
	if (!j)
		return true;
	if (!thread_stop(&j->writer, 3000) || !thread_stop(&j->checkpointer, 3000))
		return false;
	if (j->first)
		log_line(LOG_ERR, "%d journal entries could not be written: %s", j->report.backlog,
			 j->report.trouble.text);
	else if (j->seq_file.thread.started && j->report.committed_seq > j->recovered.last_seq &&
		 !j->report.dropped)
		seq_file_set(&j->seq_file, j->report.committed_seq);
	if (!seq_file_close(&j->seq_file))
		return false;
	retire_batch(j, j->report.backlog);
	store_close(j->store);
	store_close(j->failed);
	arena_free(&j->arena);
	free(j);
	return true;
}

const struct recovered *journal_recovered(const struct journal *j)
{
	return &j->recovered;
}

static struct entry *entry_create(struct entry head, const void *data, size_t size)
{
	struct entry *e = malloc(sizeof(*e) + head.size);

	if (e) {
		*e = head;
		memcpy(e->data, data, size);
	}
	return e;
}

static int count_fields(const struct journal *j)
{
	int count = 0;

	for (const struct entry *e = j->first; e; e = e->next)
		count += e->kind == ENTRY_FIELD;
	return count;
}

/* Rows for open objects and pictures are worth less than verdicts, and give way first. Events give
 * way last, since they tell what was lost. */
static bool has_room(const struct journal *j, int kind)
{
	if (kind == ENTRY_FIELD)
		return count_fields(j) < 4 * STORE_FIELDS;
	return j->bytes < (kind == ENTRY_EVENT	   ? MAX_BACKLOG_BYTES + MAX_BACKLOG_BYTES / 4
			   : kind == ENTRY_VERDICT ? MAX_BACKLOG_BYTES
						   : MAX_BACKLOG_BYTES / 4);
}

bool journal_has_room(struct journal *j)
{
	thread_lock(&j->writer);
	bool room = has_room(j, ENTRY_VERDICT);

	thread_unlock(&j->writer);
	return room;
}

static bool enqueue(struct journal *j, struct entry *e, int kind)
{
	thread_lock(&j->writer);
	bool fits = e && has_room(j, kind);

	if (fits) {
		*j->end = e;
		j->end = &e->next;
		j->bytes += kind == ENTRY_FIELD ? 0 : e->size + sizeof(*e);
		j->report.backlog++;
	}
	if (e && kind == ENTRY_VERDICT)
		j->report.last_seq = e->number[0];
	j->report.dropped += !fits && kind == ENTRY_VERDICT;
	thread_unlock(&j->writer);
	thread_wake(&j->writer);
	if (!fits)
		free(e);
	return fits;
}

static const char *config_text(const struct journal *j, const char *hash)
{
	const struct known_config *c = j->configs;

	while (c && strcmp(c->hash, hash) != 0)
		c = c->next;
	return c ? c->text : NULL;
}

void journal_know_config(struct journal *j, const char *hash, const char *text)
{
	struct known_config *c =
		config_text(j, hash) ? NULL : arena_new(&j->arena, struct known_config, 1);

	if (c && (c->hash = arena_strdup(&j->arena, hash)) &&
	    (c->text = arena_strdup(&j->arena, text))) {
		c->next = j->configs;
		j->configs = c;
	}
}

static bool enqueue_texts(struct journal *j, struct entry head, const char *const *parts, int count)
{
	for (int i = 0; i < count; i++)
		head.size += strlen(parts[i]) + 1;

	struct entry *e = entry_create(head, "", 0);
	char *at = e ? e->data : NULL;

	for (int i = 0; at && i < count; i++)
		at = stpcpy(at, parts[i]) + 1;
	return enqueue(j, e, head.kind);
}

static bool enqueue_traced(struct journal *j, struct entry head, const char *text,
			   const struct trace *trace)
{
	const char *const parts[] = { text, trace->recipe, trace->lot, trace->config };

	head.config_text = config_text(j, trace->config);
	return enqueue_texts(j, head, parts, COUNT_OF(parts));
}

void journal_add_event(struct journal *j, const struct event *event)
{
	const char *const parts[] = { event->kind, event->name, event->text };

	enqueue_texts(
		j, (struct entry){ .kind = ENTRY_EVENT, .number = { event->unix_ms, event->seq } },
		parts, COUNT_OF(parts));
}

void journal_add_picture(struct journal *j, int64_t seq, const void *png, size_t size)
{
	if (!*journal_report(j).trouble.text)
		enqueue(j,
			entry_create((struct entry){ .kind = ENTRY_PICTURE,
						     .number = { seq },
						     .size = size },
				     png, size),
			ENTRY_PICTURE);
}

const char *journal_path(const struct journal *j)
{
	return j->path;
}

bool journal_add_verdict(struct journal *j, int64_t seq, int64_t unix_ms, int verdict,
			 uint64_t ticket, const char *json, const struct trace *trace)
{
	return enqueue_traced(
		j,
		(struct entry){ .kind = ENTRY_VERDICT,
				.number = { seq, unix_ms, verdict, (int64_t)ticket } },
		json, trace);
}

void journal_add_open(struct journal *j, int64_t ticket, const char *id, int view, uint32_t hash,
		      const struct trace *trace)
{
	enqueue_traced(j, (struct entry){ .kind = ENTRY_OPEN, .number = { ticket, view, hash } },
		       id, trace);
}

void journal_mark_answered(struct journal *j, int index)
{
	struct unfinished *u = &j->recovered.unfinished[index];

	enqueue_texts(j, (struct entry){ .kind = ENTRY_ANSWERED, .number = { u->ticket } }, NULL,
		      0);
	u->ticket = -u->ticket;
}

void journal_store_field(struct journal *j, int kind, const struct reference *field, size_t cells,
			 uint32_t files)
{
	size_t half = cells * sizeof(float);
	struct entry *e = entry_create((struct entry){ .kind = ENTRY_FIELD,
						       .number = { kind, field->frames, files },
						       .size = 2 * half },
				       field->mean, half);

	if (e)
		memcpy(e->data + half, field->scatter, half);
	enqueue(j, e, ENTRY_FIELD);
}

int64_t journal_committed(struct journal *j)
{
	thread_lock(&j->writer);
	int64_t seq = j->report.committed_seq;

	thread_unlock(&j->writer);
	return seq;
}

void journal_note_published(struct journal *j, int64_t seq)
{
	int64_t seq_file = seq > journal_committed(j) ? seq + SEQ_RESERVE : seq;

	if (seq_file != j->marked)
		seq_file_set(&j->seq_file, j->marked = seq_file);
}

bool journal_is_noted(struct journal *j, int64_t seq)
{
	return seq_file_holds(&j->seq_file) >= seq;
}

struct journal_report journal_report(struct journal *j)
{
	thread_lock(&j->writer);
	struct journal_report report = j->report;

	thread_unlock(&j->writer);
	return report;
}

struct page {
	FILE *out;
	int room, count;
	int64_t next_seq;
	bool full;
};

static bool add_to_page(void *context, int64_t seq, const char *json)
{
	struct page *p = context;

	p->full |= p->count == p->room || ftell(p->out) > MAX_PAGE_BYTES;
	if (!p->full && seq >= p->next_seq) {
		fprintf(p->out, "%s%s", p->count++ ? "," : "", json);
		p->next_seq = seq + 1;
	}
	return !p->full;
}

static bool is_selected(const struct entry *e, const struct selection *which)
{
	if (e->kind != ENTRY_VERDICT || e->number[0] < which->from_seq ||
	    e->number[0] > which->to_seq || e->number[1] < which->from_ms ||
	    e->number[1] > which->to_ms || (which->verdict >= 0 && e->number[2] != which->verdict))
		return false;

	const char *recipe = e->data + strlen(e->data) + 1;

	return !which->lot || !strcmp(recipe + strlen(recipe) + 1, which->lot);
}

int journal_verdicts(struct journal *j, const struct selection *which, int most, query_each *each,
		     void *context, struct error *err)
{
	struct entry *waiting = NULL, **end = &waiting;
	struct selection stored = *which;

	/* The backlog first: whatever leaves it afterwards is in the file. */
	thread_lock(&j->writer);
	for (const struct entry *e = j->first; e && most; e = e->next)
		if (is_selected(e, which) && (*end = entry_create(*e, e->data, e->size)))
			end = &(*end)->next, most--;
	*end = NULL;
	stored.to_seq = MIN(stored.to_seq, j->report.committed_seq);
	thread_unlock(&j->writer);

	int status = stored.to_seq >= MAX(stored.from_seq, 1)
			     ? query_verdicts(j->path, &stored, each, context, err)
			     : 0;

	for (struct entry *e = waiting, *next; e; e = next) {
		each(context, e->number[0], e->data);
		next = e->next;
		free(e);
	}
	return status;
}

int journal_replay(struct journal *j, int64_t from_seq, int64_t to_seq, int limit, FILE *out,
		   struct error *err)
{
	struct page page = { out, limit, 0, from_seq, false };
	struct selection which = SELECT_ALL;

	which.from_seq = from_seq, which.to_seq = to_seq;
	fputc('[', out);

	int status = journal_verdicts(j, &which, limit + 1, add_to_page, &page, err);

	fputc(']', out);
	return status && !page.count ? status : page.full;
}
