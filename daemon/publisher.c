#include "daemon/publisher.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* A commit takes a fraction of a millisecond. One that takes this long means a slow disk. */
#define MAX_HOLD_NS (50 * NS_PER_MS)
#define HOLD_SHARE 0.25
/* No verdict waits past this share of its budget. */
#define LATEST_SHARE 0.95
#define NOTE_POLL_NS NS_PER_MS
#define HEARTBEAT_NS (250 * NS_PER_MS)
enum { QUEUE = 2000, LINGER_MS = 300, MAX_SUBSCRIPTION_BYTES = 4096 };

int publisher_open(struct publisher *p, void *context, const struct curve *curve, struct error *err)
{
	struct socket_plan plan = { .type = ZMQ_PUB,
				    .endpoint = p->config->sockets.results,
				    .bind = true,
				    .server = true,
				    .curve = curve,
				    .queue = QUEUE,
				    .linger_ms = LINGER_MS,
				    .max_bytes = MAX_SUBSCRIPTION_BYTES };

	p->stats->seq = p->numbered_seq = journal_recovered(p->journal)->last_seq;
	p->socket = socket_open(context, &plan, err);
	return p->socket ? 0 : -EIO;
}

void publisher_close(struct publisher *p)
{
	socket_close(p->socket);
}

static void send_json(struct publisher *p, const char *topic, char *json)
{
	if (json)
		message_send(p->socket, (struct part[]){ part_of(topic), part_of(json) }, 2,
			     ZMQ_DONTWAIT);
	free(json);
}

static void send_next(struct publisher *p, bool committed)
{
	struct stats *s = p->stats;
	struct pending *l = &p->outbox[++s->seq % OUTBOX];
	int64_t latency_ns = clock_now_ns() - l->last_frame_ns;

	if (!committed)
		journal_note_published(p->journal, s->seq);
	s->ticket[s->seq % RECENT_TICKETS] = l->ticket;
	if (l->verdict != VERDICT_PASS) {
		s->not_passed[s->not_passed_count % RECENT_REJECTS].seq = s->seq;
		s->not_passed[s->not_passed_count++ % RECENT_REJECTS].ticket = l->ticket;
	}
	s->counter[COUNTER_LATE] += latency_ns > l->budget_ns;
	stats_add_verdict(s, l->verdict, l->for_gate.action, l->apart,
			  (double)latency_ns / NS_PER_MS, l->stage_ms);
	/* The snapshot goes first: a client that hears the verdict may ask for the status at once.
	 */
	snapshot_post(p->snapshot, s);
	if (p->gate)
		gate_push(p->gate, l->for_gate);
	send_json(p, "verdict", l->json);
}

static int64_t hold_ns(int64_t budget_ns)
{
	return MIN((int64_t)(HOLD_SHARE * (double)budget_ns), MAX_HOLD_NS);
}

static struct verdict_stamp stamp_of(const struct config *c, const struct object *o, int64_t seq)
{
	int test = production_test_outcome(c, o->id, o->labels.lot, o->announced, &o->result);
	bool empty = !strcmp(o->result.reason, "empty"),
	     cut_off = o->start_up && o->result.verdict == VERDICT_UNKNOWN;

	return (struct verdict_stamp){ .line = c->line,
				       .object = o->id,
				       .seq = seq,
				       .unix_ms = verdict_now_ms(),
				       .pass_unknown = c->pass_unknown,
				       .position_mm = o->position_mm,
				       .recipe = o->labels.recipe,
				       .lot = o->labels.lot,
				       .config = o->config,
				       .test = test,
				       .apart = test	  ? NULL
						: empty	  ? APART_EMPTY
						: cut_off ? APART_START_UP
							  : NULL,
				       .barred = o->barred };
}

void publisher_post(struct publisher *p, const struct object *o, int64_t now_ns)
{
	if (p->numbered_seq - p->stats->seq == OUTBOX)
		send_next(p, false);
	const struct config *c = p->config;
	struct verdict_stamp stamp = stamp_of(c, o, ++p->numbered_seq);
	struct pending *l = &p->outbox[stamp.seq % OUTBOX];
	json_t *json = verdict_to_json(&stamp, &o->result);
	int64_t budget_ns = clock_from_ms(c->budget_ms);

	json_object_set_new(json, "latency_ms", verdict_number(clock_ms_since(o->last_ns)));
	*l = (struct pending){ .json = verdict_dump(json),
			       .ticket = o->ticket,
			       .verdict = o->result.verdict,
			       .apart = stamp.apart,
			       .last_frame_ns = o->last_ns,
			       .budget_ns = budget_ns,
			       .posted_ns = now_ns,
			       .for_gate = registers_result(&stamp, &o->result) };
	/* A verdict that has already missed its budget waits the full time for the journal. */
	int64_t latest_ns = o->last_ns + (int64_t)(LATEST_SHARE * (double)budget_ns);

	l->release_ns = now_ns > o->last_ns + budget_ns
				? now_ns + hold_ns(budget_ns)
				: MIN(now_ns + hold_ns(budget_ns), latest_ns);
	memcpy(l->stage_ms, o->result.stage_ms, sizeof(l->stage_ms));
	production_add(p->production, &stamp, &l->for_gate, l->verdict, (int64_t)o->ticket,
		       l->json);
	json_decref(json);
}

static void send_heartbeat(struct publisher *p)
{
	char time[TIME_BYTES];

	verdict_format_time(time, verdict_now_ms());
	json_t *json = json_pack("{si so sI ss ss}", "schema", VERDICT_SCHEMA, "line",
				 verdict_text(p->config->line), "seq", (json_int_t)p->stats->seq,
				 "time", time, "state", state_names[p->stats->state]);

	send_json(p, "heartbeat", verdict_dump(json));
	json_decref(json);
}

/* A verdict that goes ahead of the journal is noted in the seq file first, so that the next start
 * knows of it. The second half of its wait is for that. */
int64_t publisher_tick(struct publisher *p, int64_t now_ns)
{
	int64_t committed_seq = journal_committed(p->journal), next_ns = NEVER_NS;
	bool going_ahead = false;

	p->journal_slow &= committed_seq < p->stats->seq;
	while (!publisher_is_idle(p) && next_ns == NEVER_NS) {
		int64_t seq = p->stats->seq + 1;
		const struct pending *l = &p->outbox[seq % OUTBOX];
		int64_t half_ns = (l->posted_ns + l->release_ns) / 2;
		bool committed = committed_seq >= seq;

		p->journal_slow |= !committed && now_ns - l->posted_ns >= hold_ns(l->budget_ns);

		bool degraded = *p->stats->alarm[ALARM_JOURNAL] || p->journal_slow;

		if (committed || now_ns >= l->release_ns ||
		    (degraded && journal_is_noted(p->journal, seq))) {
			send_next(p, committed);
			continue;
		}
		going_ahead = degraded || now_ns >= half_ns;
		next_ns = degraded	? MIN(now_ns + NOTE_POLL_NS, l->release_ns)
			  : going_ahead ? l->release_ns
					: half_ns;
	}
	journal_note_published(p->journal, p->stats->seq + going_ahead);
	if (now_ns >= p->heartbeat_ns) {
		send_heartbeat(p);
		p->heartbeat_ns = now_ns + HEARTBEAT_NS;
	}
	return MIN(next_ns, p->heartbeat_ns);
}
