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

static json_int_t seq_of(const json_t *message)
{
	return json_integer_value(json_object_get(message, "seq"));
}

/* A real controller would set its gate here, and store `next_seq` for its own restart. */
static void act(const json_t *verdict, json_int_t *next_seq)
{
	const char *action = json_string_value(json_object_get(verdict, "action"));

	if (seq_of(verdict) < *next_seq)
		return;
	if (seq_of(verdict) > *next_seq)
		fprintf(stderr, "verdicts %lld to %lld are no longer in the journal\n", *next_seq,
			seq_of(verdict) - 1);
	printf("%lld %s ", seq_of(verdict), action && !strcmp(action, "pass") ? "pass" : "reject");
	json_dumpf(json_object_get(verdict, "object"), stdout, JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
	putchar('\n');
	fflush(stdout);
	*next_seq = seq_of(verdict) + 1;
}

static void *connect_to(void *context, int type, const char *endpoint)
{
	void *socket = zmq_socket(context, type);

	zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){ PATIENCE_MS }, sizeof(int));
	zmq_setsockopt(socket, ZMQ_LINGER, &(int){ 0 }, sizeof(int));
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
static void replay(void *context, const char *endpoint, json_int_t *next_seq)
{
	void *socket = connect_to(context, ZMQ_REQ, endpoint);
	char request[80];
	json_t *verdict;
	size_t i;

	for (int more = 1; more;) {
		zmq_send(socket, request,
			 snprintf(request, sizeof(request),
				  "{\"cmd\": \"replay\", \"from_seq\": %lld}", *next_seq),
			 0);
		json_t *reply = receive_json(socket);

		json_array_foreach (json_object_get(reply, "verdicts"), i, verdict)
			act(verdict, next_seq);
		more = json_is_true(json_object_get(reply, "more"));
		json_decref(reply);
	}
	zmq_close(socket);
}

int main(int argc, char **argv)
{
	if (argc < 3 || argc > 4) {
		fprintf(stderr, "Usage: %s RESULTS_ENDPOINT STATUS_ENDPOINT [NEXT_SEQ]\n", argv[0]);
		return 2;
	}
	void *context = zmq_ctx_new(), *results = connect_to(context, ZMQ_SUB, argv[1]);
	json_int_t next_seq = argc > 3 ? strtoll(argv[3], NULL, 10) : 0;

	zmq_setsockopt(results, ZMQ_SUBSCRIBE, "", 0);
	for (;;) {
		char topic[16] = "";

		if (zmq_recv(results, topic, sizeof(topic) - 1, 0) < 0) {
			fprintf(stderr,
				"no heartbeat: reject everything until the daemon is back\n");
			continue;
		}
		json_t *message = receive_json(results);
		int is_verdict = !strcmp(topic, "verdict");
		json_int_t last_before = seq_of(message) - is_verdict;

		if (!next_seq)
			next_seq = last_before + 1;
		if (last_before >= next_seq)
			replay(context, argv[2], &next_seq);
		/* If the replay failed, the next heartbeat tries again. */
		if (is_verdict && last_before < next_seq)
			act(message, &next_seq);
		json_decref(message);
	}
}
