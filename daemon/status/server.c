#include "daemon/status/server.h"

#include <stdlib.h>

#include "daemon/wire/request.h"
#include "daemon/wire/verdict.h"

/* A request past MAX_REQUEST_BYTES is answered with an error; one past this ends its connection. */
#define MAX_PART_BYTES (2 << 20)
enum { QUEUE = 8, POLL_MS = 50 };

static char *dump_and_free(json_t *json)
{
	char *text = verdict_dump(json);

	json_decref(json);
	return text;
}

static char *replay(struct server *s, const struct request *request, int64_t published_seq,
		    struct error *err)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return NULL;
	fputs("{\"verdicts\":", out);
	int more = journal_replay(s->journal, request->from_seq, published_seq, request->limit, out,
				  err);

	fprintf(out, ",\"more\":%s}", more > 0 ? "true" : "false");
	if (!fclose(out) && more >= 0)
		return text;
	error_prefix(err, "the journal cannot be read");
	free(text);
	return NULL;
}

static char *answer(struct server *s, struct part question)
{
	struct error err = { "out of memory" };
	struct request request;
	struct stats stats;
	char *text = NULL;

	snapshot_read(s->snapshot, &stats);
	if (!request_parse(&request, question, &err))
		text = request.command == COMMAND_STATUS ? dump_and_free(stats_to_json(&stats))
							 : replay(s, &request, stats.seq, &err);
	return text ? text : dump_and_free(json_pack("{so}", "error", verdict_text(err.text)));
}

/* The envelope is the peer's identity, and whatever comes up to an empty part. */
static void serve(struct server *s, struct message *m)
{
	int body = 1, kept = m->count < MESSAGE_PARTS ? m->count : MESSAGE_PARTS;

	for (int i = kept - 2; i > 0; i--)
		body = m->part[i].size ? body : i + 1;
	char *text = body == m->count - 1 ? answer(s, m->part[body]) : NULL;

	m->part[body] = part_of(text ? text : "{\"error\":\"a request is one part of JSON\"}");
	message_send(s->socket, m->part, body + 1, ZMQ_DONTWAIT);
	free(text);
}

static void run(void *arg)
{
	struct server *s = arg;
	struct message m;

	while (thread_rest(&s->thread, 0)) {
		if (socket_wait(s->socket, POLL_MS) && message_receive(&m, s->socket)) {
			serve(s, &m);
			message_release(&m);
		}
	}
}

int server_start(struct server *s, void *context, const char *endpoint, const struct curve *curve,
		 struct snapshot *snapshot, struct journal *journal, struct error *err)
{
	struct socket_plan plan = { .type = ZMQ_ROUTER,
				    .endpoint = endpoint,
				    .bind = true,
				    .server = true,
				    .curve = curve,
				    .queue = QUEUE,
				    .max_bytes = MAX_PART_BYTES };

	*s = (struct server){ .socket = socket_open(context, &plan, err),
			      .snapshot = snapshot,
			      .journal = journal };
	return s->socket ? thread_start(&s->thread, "status", true, run, s, err) : -EIO;
}

bool server_stop(struct server *s)
{
	if (!thread_stop(&s->thread, 3000))
		return false;
	socket_close(s->socket);
	return true;
}
