#include "daemon/status/stats.h"

#include <string.h>

#include "config/options.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

const char *const counter_names[COUNTERS] = { "frames",		"bad",		"lost",
					      "duplicates",	"late",		"reloads",
					      "scans_not_kept", "gate_dropped", "wild_readings",
					      "not_ejected",	"empty",	"start_up",
					      "unseen" };
const char *const state_names[STATES] = { "starting", "running", "degraded", "stopping" };
const char *const alarm_names[ALARMS] = {
	"stuck",	"journal",	  "gpu-lost",	      "encoder",	   "no-verdicts",
	"no-frames",	"no-calibration", "unknown-verdicts", "bad-frames",	   "flat-drift",
	"center-drift", "bad-cells",	  "reload-failed",    "journal-set-aside", "scans-not-kept",
	"gate",		"motion-drift",	  "reject-rate",      "test-piece",	   "recipe"
};
const double bucket_ms[BUCKETS] = {
	0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000
};

static void histogram_add(struct histogram *h, double ms)
{
	int bucket = 0;

	while (bucket < BUCKETS && ms > bucket_ms[bucket])
		bucket++;
	h->count[bucket]++;
	h->sum_ms += ms;
}

static int64_t total_of(const struct stats *s)
{
	return s->verdicts[VERDICT_UNKNOWN] + s->verdicts[VERDICT_PASS] +
	       s->verdicts[VERDICT_REJECT];
}

void stats_add_verdict(struct stats *s, int verdict, bool passes, const char *apart,
		       double latency_ms, const double *stage_ms)
{
	s->recent_ms[total_of(s) % RECENT] = (float)latency_ms;
	if (apart) {
		s->counter[strcmp(apart, APART_EMPTY) != 0 ? COUNTER_START_UP : COUNTER_EMPTY]++;
	} else {
		s->recent_verdict[s->product % RECENT] = (uint8_t)verdict;
		s->recent_rejected[s->product++ % RECENT] = !passes;
		s->rejected += !passes;
	}
	s->verdicts[verdict]++;
	histogram_add(&s->latency, latency_ms);
	for (int stage = 0; stage < TIMERS; stage++)
		histogram_add(&s->stage[stage], stage_ms[stage]);
}

uint64_t stats_ticket_of(const struct stats *s, int64_t seq)
{
	for (int i = 0; i < RECENT_REJECTS; i++)
		if (s->not_passed[i].seq == seq)
			return s->not_passed[i].ticket;
	return seq > 0 && seq <= s->seq && seq > s->seq - RECENT_TICKETS
		       ? s->ticket[seq % RECENT_TICKETS]
		       : 0;
}

static json_t *latency_to_json(const struct stats *s, int count)
{
	static const struct {
		const char *name;
		double share;
	} points[] = { { "p50", 0.5 }, { "p90", 0.9 }, { "p99", 0.99 }, { "max", 1 } };
	json_t *latency = json_object();
	float recent_ms[RECENT];

	memcpy(recent_ms, s->recent_ms, sizeof(recent_ms));
	for (int i = 0; i < COUNT_OF(points); i++)
		json_object_set_new(
			latency, points[i].name,
			verdict_number(count ? quantile(recent_ms, count, points[i].share) : 0));
	return latency;
}

json_t *stats_to_json(const struct stats *s)
{
	json_t *counters = json_object(), *recent = json_object(), *alarms = json_array();
	int count = (int)MIN(total_of(s), RECENT), seen[VERDICTS] = { 0 }, rejected = 0;

	for (int i = 0; i < MIN(s->product, RECENT); i++) {
		seen[s->recent_verdict[i]]++;
		rejected += s->recent_rejected[i];
	}
	for (int i = 0; i < COUNTERS; i++)
		json_object_set_new(counters, counter_names[i], json_integer(s->counter[i]));
	for (int i = 0; i < VERDICTS; i++) {
		json_object_set_new(counters, verdict_names[i], json_integer(s->verdicts[i]));
		json_object_set_new(recent, verdict_names[i], json_integer(seen[i]));
	}
	for (int i = 0; i < ALARMS; i++)
		if (*s->alarm[i])
			json_array_append_new(alarms, json_pack("{ss so}", "name", alarm_names[i],
								"text", verdict_text(s->alarm[i])));
	return json_pack("{si ss so ss sI ss so ss ss so so si si si si so so so so so so so}",
			 "schema", VERDICT_SCHEMA, "version", tomogate_version, "line",
			 verdict_text(s->line), "state", state_names[s->state], "seq",
			 (json_int_t)s->seq, "backend", s->backend, "device",
			 verdict_text(s->device), "method", s->method, "classifier", s->classifier,
			 "counters", counters, "recent", recent, "recent_rejected", rejected,
			 "queue_depth", s->queue_depth, "open_objects", s->open_objects,
			 "journal_backlog", s->journal_backlog, "budget_ms",
			 verdict_number(s->budget_ms), "latency_ms", latency_to_json(s, count),
			 "uptime_s", verdict_number(clock_ms_since(s->started_ns) / 1000),
			 "drift_percent", verdict_number(s->drift_percent), "center_error_cells",
			 verdict_number(s->center_error_cells), "test_piece_due_s",
			 verdict_number(s->test_due_s), "alarms", alarms);
}

void snapshot_post(struct snapshot *b, const struct stats *s)
{
	if (pthread_mutex_trylock(&b->lock))
		return;
	b->stats = *s;
	b->stats.posted_ns = clock_now_ns();
	pthread_mutex_unlock(&b->lock);
}

void snapshot_read(struct snapshot *b, struct stats *out)
{
	pthread_mutex_lock(&b->lock);
	*out = b->stats;
	pthread_mutex_unlock(&b->lock);
}
