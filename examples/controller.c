/* A line controller in miniature. It prints each verdict once and in order: when `seq` skips, in a
 * verdict or in a heartbeat, it asks the daemon to replay what it missed.
 *
 *     cc controller.c -o controller -lzmq -ljansson
 *     ./controller tcp://127.0.0.1:5551 tcp://127.0.0.1:5552 [NEXT_SEQ]
 */
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

/* Heartbeats come several times a second, so this much silence means that the daemon is gone. */
enum { PATIENCE_MS = 2000 };
/* A power cut costs the journal its last verdicts, at most this many, and their numbers are used
 * again. */
enum { MAX_REUSED = 1000 };

struct controller {
	void *context;
	const char *status_endpoint;
	json_int_t next_seq;
	json_int_t reread_from; /* if not 0, the next replay starts there */
	char last_time[32];	/* of the last verdict acted on; these sort as text */
};

static json_int_t seq_of(const json_t *message)
{
	return json_integer_value(json_object_get(message, "seq"));
}

/* A real controller would set its gate here, and store `next_seq` for its own restart. */
static void act(struct controller *c, const json_t *verdict)
{
	const char *action = "", *time = "";

	json_unpack((json_t *)verdict, "{ss ss}", "action", &action, "time", &time);
	/* An old number is a repeat, unless the verdict is newer than any that was acted on. */
	if (seq_of(verdict) < c->next_seq && (!*c->last_time || strcmp(time, c->last_time) <= 0))
		return;
	if (seq_of(verdict) < c->next_seq)
		fprintf(stderr, "the numbers went back to %lld: the daemon lost verdicts\n",
			seq_of(verdict));
	if (seq_of(verdict) > c->next_seq)
		fprintf(stderr, "verdicts %lld to %lld are no longer in the journal\n", c->next_seq,
			seq_of(verdict) - 1);
	printf("%lld %s ", seq_of(verdict), strcmp(action, "pass") != 0 ? "reject" : "pass");
	json_dumpf(json_object_get(verdict, "object"), stdout, JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
	putchar('\n');
	fflush(stdout);
	c->next_seq = seq_of(verdict) + 1;
	snprintf(c->last_time, sizeof(c->last_time), "%s", time);
}

static void *connect_to(void *context, int type, const char *endpoint)
{
	void *socket = zmq_socket(context, type);

	zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){ PATIENCE_MS }, sizeof(int));
	zmq_setsockopt(socket, ZMQ_LINGER, &(int){ 0 }, sizeof(int));
	if (type == ZMQ_SUB)
		zmq_setsockopt(socket, ZMQ_SUBSCRIBE, "", 0);
	if (zmq_connect(socket, endpoint)) {
		fprintf(stderr, "%s: %s\n", endpoint, zmq_strerror(errno));
		exit(2);
	}
	return socket;
}

static json_t *receive_json(void *socket)
{
	zmq_msg_t part;

	zmq_msg_init(&part);
	json_t *json = zmq_msg_recv(&part, socket, 0) < 0
			       ? NULL
			       : json_loadb(zmq_msg_data(&part), zmq_msg_size(&part), 0, NULL);

	zmq_msg_close(&part);
	return json;
}

/* A REQ socket that has timed out is of no more use, so each replay gets a new one. */
static void replay(struct controller *c)
{
	void *socket = connect_to(c->context, ZMQ_REQ, c->status_endpoint);
	json_int_t from = c->reread_from ? c->reread_from : c->next_seq;
	char request[80];
	json_t *verdict;
	size_t i;

	for (int more = 1; more;) {
		zmq_send(socket, request,
			 snprintf(request, sizeof(request),
				  "{\"cmd\": \"replay\", \"from_seq\": %lld}", from),
			 0);
		json_t *reply = receive_json(socket);

		json_array_foreach (json_object_get(reply, "verdicts"), i, verdict) {
			act(c, verdict);
			from = seq_of(verdict) + 1;
		}
		more = json_is_true(json_object_get(reply, "more"));
		if (json_is_false(json_object_get(reply, "more")))
			c->reread_from = 0;
		json_decref(reply);
	}
	zmq_close(socket);
}

static void hear(struct controller *c, const json_t *message, int is_verdict)
{
	json_int_t last_before = seq_of(message) - is_verdict;

	if (!c->next_seq)
		c->next_seq = last_before + 1;
	if (last_before >= c->next_seq || c->reread_from)
		replay(c);
	/* If the replay failed, the next heartbeat tries again. */
	if (is_verdict && last_before < c->next_seq)
		act(c, message);
}

int main(int argc, char **argv)
{
	if (argc < 3 || argc > 4) {
		fprintf(stderr, "Usage: %s RESULTS_ENDPOINT STATUS_ENDPOINT [NEXT_SEQ]\n", argv[0]);
		return 2;
	}
	struct controller c = { .context = zmq_ctx_new(),
				.status_endpoint = argv[2],
				.next_seq = argc > 3 ? strtoll(argv[3], NULL, 10) : 0 };

	/* A machine that loses power closes no connection, and a subscriber sends nothing that
	 * would show it. So after any silence it connects anew. */
	for (;;) {
		void *results = connect_to(c.context, ZMQ_SUB, argv[1]);

		for (char topic[16] = ""; zmq_recv(results, topic, sizeof(topic) - 1, 0) >= 0;
		     memset(topic, 0, sizeof(topic))) {
			json_t *message = receive_json(results);

			hear(&c, message, !strcmp(topic, "verdict"));
			json_decref(message);
		}
		fprintf(stderr, "no heartbeat: reject everything until the daemon is back\n");
		zmq_close(results);
		c.reread_from = c.next_seq > MAX_REUSED ? c.next_seq - MAX_REUSED : 1;
	}
}
